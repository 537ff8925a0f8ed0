#include "analysis/quality/internal.h"

#ifdef __x86_64__
#include <immintrin.h>

#define TARGET     __attribute__((target("avx512f,avx512bw,avx512vl")))
#define BLOOM_TILE 256
#define KERNELS    blt_kernels_avx512

typedef __m512i vector;

#define zero        _mm512_setzero_si512
#define load        _mm512_loadu_si512
#define store       _mm512_storeu_si512
#define min16       _mm512_min_epu16
#define max16       _mm512_max_epu16
#define floor_sub16 _mm512_subs_epu16
#define max32       _mm512_max_epu32
#define add32       _mm512_add_epi32

static inline TARGET vector floor_sub32(vector a, vector b)
{
    return _mm512_sub_epi32(max32(a, b), b);
}

static inline TARGET vector add_pairs16(vector sums, vector a)
{
    return add32(sums,
                 add32(_mm512_srli_epi32(a, 16), _mm512_and_si512(a, _mm512_set1_epi32(0xffff))));
}

#include "analysis/quality/kernels.h"
#endif

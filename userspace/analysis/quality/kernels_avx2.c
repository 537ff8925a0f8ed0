#include "analysis/quality/internal.h"

#ifdef __x86_64__
#include <immintrin.h>

#define TARGET     __attribute__((target("avx2")))
#define BLOOM_TILE 128
#define KERNELS    blt_kernels_avx2

typedef struct {
    __m256i low, high;
} vector;

#define BOTH_HALVES(name, operation)                                                               \
    static inline TARGET vector name(vector a, vector b)                                           \
    {                                                                                              \
        return (vector){operation(a.low, b.low), operation(a.high, b.high)};                       \
    }

static inline TARGET vector zero(void)
{
    return (vector){_mm256_setzero_si256(), _mm256_setzero_si256()};
}

static inline TARGET vector load(const void *from)
{
    const __m256i_u *halves = from;

    return (vector){_mm256_loadu_si256(halves), _mm256_loadu_si256(halves + 1)};
}

static inline TARGET void store(void *to, vector a)
{
    __m256i_u *halves = to;

    _mm256_storeu_si256(halves, a.low);
    _mm256_storeu_si256(halves + 1, a.high);
}

static inline TARGET __m256i half_floor_sub32(__m256i a, __m256i b)
{
    return _mm256_sub_epi32(_mm256_max_epu32(a, b), b);
}

static inline TARGET __m256i half_add_pairs16(__m256i sums, __m256i a)
{
    return _mm256_add_epi32(sums, _mm256_add_epi32(_mm256_srli_epi32(a, 16),
                                                   _mm256_and_si256(a, _mm256_set1_epi32(0xffff))));
}

BOTH_HALVES(min16, _mm256_min_epu16)
BOTH_HALVES(max16, _mm256_max_epu16)
BOTH_HALVES(floor_sub16, _mm256_subs_epu16)
BOTH_HALVES(add_pairs16, half_add_pairs16)
BOTH_HALVES(max32, _mm256_max_epu32)
BOTH_HALVES(add32, _mm256_add_epi32)
BOTH_HALVES(floor_sub32, half_floor_sub32)

#include "analysis/quality/kernels.h"
#endif

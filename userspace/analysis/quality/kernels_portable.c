#include <string.h>

#include "analysis/quality/internal.h"

#define TARGET
#define BLOOM_TILE 128
#define KERNELS    blt_kernels_portable

typedef union {
    uint16_t narrow[LANES_16];
    uint32_t wide[LANES_32];
} vector;

#define EACH_LANE(name, type, lanes, result)                                                       \
    static inline vector name(vector left, vector right)                                           \
    {                                                                                              \
        for (size_t i = 0; i < ARRAY_SIZE(left.lanes); i++) {                                      \
            type a = left.lanes[i], b = right.lanes[i];                                            \
                                                                                                   \
            left.lanes[i] = (type)(result);                                                        \
        }                                                                                          \
        return left;                                                                               \
    }

static inline vector zero(void)
{
    return (vector){{0}};
}

static inline vector load(const void *from)
{
    vector a;

    memcpy(&a, from, sizeof(a));
    return a;
}

static inline void store(void *to, vector a)
{
    memcpy(to, &a, sizeof(a));
}

EACH_LANE(min16, uint16_t, narrow, MIN(a, b))
EACH_LANE(max16, uint16_t, narrow, MAX(a, b))
EACH_LANE(floor_sub16, uint16_t, narrow, MAX(a, b) - b)
EACH_LANE(add_pairs16, uint32_t, wide, a + (b >> 16) + (b & 0xffff))
EACH_LANE(max32, uint32_t, wide, MAX(a, b))
EACH_LANE(add32, uint32_t, wide, a + b)
EACH_LANE(floor_sub32, uint32_t, wide, MAX(a, b) - b)

#include "analysis/quality/kernels.h"

/* blt_bloom_tick() for a caller that has the process's key at hand. */
#ifndef BLT_CLOCK_BLOOM_H
#define BLT_CLOCK_BLOOM_H

#include "bloomtrace/clock.h"
#include "ticks.h"

static inline void blt_tick(const struct blt_bloom_params *params, uint64_t *cells, uint64_t key,
                            uint64_t index)
{
    uint64_t state = blt_tick_state(key, index);

    for (uint32_t left = params->k, m = params->m; left; left--)
        cells[blt_tick_next(&state, m)]++;
}

#endif

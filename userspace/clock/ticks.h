/* Where a Bloom tick lands. Inline, because the evaluator does this for every event. */
#ifndef BLT_CLOCK_TICKS_H
#define BLT_CLOCK_TICKS_H

#include "base/util.h"
#include "bloomtrace/clock.h"

/*
 * The k positions of an event are the first k numbers of a SplitMix64 sequence seeded from
 * (seed, process id, index). That takes a few multiplications, so a BPF program can do it too.
 */
static inline uint64_t blt_tick_key(uint64_t seed, uint64_t process_id)
{
    return blt_mix(process_id ^ blt_mix(seed + BLT_GOLDEN));
}

static inline uint64_t blt_tick_state(uint64_t key, uint64_t index)
{
    return blt_mix(key + index * BLT_GOLDEN);
}

static inline uint32_t blt_tick_next(uint64_t *state, uint32_t m)
{
    return (uint32_t)(((blt_random(state) >> 32) * m) >> 32);
}

#endif

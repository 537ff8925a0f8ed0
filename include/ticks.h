/* Where a Bloom tick lands. The probe and user space both compile this file, and so agree. */
#ifndef BLT_TICKS_H
#define BLT_TICKS_H

#include <stdint.h>

/* The finaliser of SplitMix64: a bijection in which every input bit moves every output bit. */
static inline uint64_t blt_mix(uint64_t value)
{
    value = (value ^ (value >> 30)) * 0xbf58476d1ce4e5b9ULL;
    value = (value ^ (value >> 27)) * 0x94d049bb133111ebULL;
    return value ^ (value >> 31);
}

#define BLT_GOLDEN 0x9e3779b97f4a7c15ULL

/* The next number of the SplitMix64 sequence that `state` was seeded for. */
static inline uint64_t blt_random(uint64_t *state)
{
    *state += BLT_GOLDEN;
    return blt_mix(*state);
}

static inline uint64_t blt_identify(uint64_t host_key, uint32_t pid, uint64_t start_ns)
{
    return blt_mix(blt_mix(host_key + pid) + start_ns);
}

/*
 * The k positions of an event are the first k numbers of a SplitMix64 sequence seeded from
 * (seed, process id, index).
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

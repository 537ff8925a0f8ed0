/*
 * The Bloom clock of Misra and Kshemkalyani, "The Bloom Clock for Causality Testing".
 * A clock is the caller's own array of m cells, all zero at first.
 */
#ifndef BLOOMTRACE_CLOCK_H
#define BLOOMTRACE_CLOCK_H

#include <stdbool.h>
#include <stdint.h>

#define BLT_MAX_M 4096
#define BLT_MAX_K 32

struct blt_bloom_params {
    uint32_t m; /* cells: 1 to BLT_MAX_M */
    uint32_t k; /* increments a tick: 1 to BLT_MAX_K */
    uint64_t seed;
};

#define BLT_BLOOM_DEFAULTS ((struct blt_bloom_params){.m = 16, .k = 2, .seed = 0})

bool blt_bloom_params_valid(const struct blt_bloom_params *params);

/* Counts the event numbered `index` of a process. At a receive, merge first. */
void blt_bloom_tick(const struct blt_bloom_params *params, uint64_t *cells, uint64_t process_id,
                    uint64_t index);

void blt_bloom_merge(const struct blt_bloom_params *params, uint64_t *cells,
                     const uint64_t *received);

/* The prediction of y → z, which is B_z ≥ B_y. Only `true` can be wrong. */
bool blt_bloom_precedes(const struct blt_bloom_params *params, const uint64_t *y,
                        const uint64_t *z);

#endif

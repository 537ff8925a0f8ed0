#include "bloomtrace/clock.h"

#include "base/util.h"

bool blt_bloom_params_valid(const struct blt_bloom_params *params)
{
    return params->m >= 1 && params->m <= BLT_MAX_M && params->k >= 1 && params->k <= BLT_MAX_K;
}

bool blt_bloom_params_equal(const struct blt_bloom_params *a, const struct blt_bloom_params *b)
{
    return a->m == b->m && a->k == b->k && a->seed == b->seed;
}

void blt_bloom_tick(const struct blt_bloom_params *params, uint64_t *cells, uint64_t process_id,
                    uint64_t index)
{
    uint64_t state = blt_tick_state(blt_tick_key(params->seed, process_id), index);

    for (uint32_t i = 0; i < params->k; i++)
        cells[blt_tick_next(&state, params->m)]++;
}

void blt_bloom_merge(const struct blt_bloom_params *params, uint64_t *cells,
                     const uint64_t *received)
{
    for (uint32_t i = 0, m = params->m; i < m; i++)
        cells[i] = MAX(cells[i], received[i]);
}

bool blt_bloom_precedes(const struct blt_bloom_params *params, const uint64_t *y, const uint64_t *z)
{
    for (uint32_t i = 0; i < params->m; i++)
        if (z[i] < y[i])
            return false;
    return true;
}

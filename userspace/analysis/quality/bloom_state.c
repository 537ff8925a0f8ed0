#include <stdlib.h>

#include "analysis/quality/internal.h"
#include "ticks.h"

int blt_bloom_state_init(struct bloom_state *state, const struct blt_graph *graph,
                         const struct blt_bloom_params *params)
{
    *state = (struct bloom_state){.graph = graph,
                                  .params = *params,
                                  .stride = roundup(params->m, LANES_32),
                                  .keys = calloc(graph->process_count, sizeof(*state->keys))};
    if (!state->keys)
        return -ENOMEM;
    for (uint32_t i = 0; i < graph->process_count; i++)
        state->keys[i] = blt_tick_key(params->seed, graph->processes[i].id);
    return 0;
}

int blt_bloom_state_rewind(struct bloom_state *state, const struct blt_lanes *lanes,
                           const struct blt_slots *slots)
{
    size_t size = state->stride * sizeof(uint32_t);

    free(state->lanes);
    free(state->slots);
    state->lane_of_process = lanes->of_process;
    state->slot_plan = *slots;
    state->lanes = blt_alloc_uncleared(lanes->count, size);
    state->slots = blt_alloc_uncleared(slots->count, size);
    return state->lanes && state->slots ? 0 : -ENOMEM;
}

void blt_bloom_state_release(struct bloom_state *state)
{
    free(state->keys);
    free(state->lanes);
    free(state->slots);
}

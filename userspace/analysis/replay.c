#include "analysis/replay.h"

#include <stdlib.h>

#include "base/util.h"

struct blt_replay {
    const struct blt_graph *graph;
    struct blt_clocks *clocks;
    uint32_t *cause_slots;
    size_t cause_capacity;
    uint32_t next;
};

struct blt_replay *blt_replay_new(const struct blt_graph *graph,
                                  const struct blt_bloom_params *params)
{
    struct blt_replay *replay = calloc(1, sizeof(*replay));

    if (!replay)
        return NULL;
    replay->graph = graph;
    replay->clocks = blt_clocks_new(params);
    if (!replay->clocks) {
        blt_replay_free(replay);
        return NULL;
    }
    return replay;
}

void blt_replay_free(struct blt_replay *replay)
{
    if (!replay)
        return;
    blt_clocks_free(replay->clocks);
    free(replay->cause_slots);
    free(replay);
}

static int replay_node(struct blt_replay *replay, uint32_t number)
{
    const struct blt_graph *graph = replay->graph;
    const struct blt_node *node = &graph->nodes[number];
    const struct blt_process process = {.id = graph->processes[node->process].id};
    const struct blt_event event = {.process = &process,
                                    .index = blt_graph_index(graph, number),
                                    .cause_count = node[1].first_cause - node->first_cause};

    if (BLT_RESERVE(replay->cause_slots, replay->cause_capacity, event.cause_count))
        return -ENOMEM;
    for (uint32_t i = 0; i < event.cause_count; i++)
        replay->cause_slots[i] = graph->slots.of_node[graph->causes[node->first_cause + i]];
    return blt_clocks_step(replay->clocks, &event,
                           &(struct blt_step){.lane = node->process,
                                              .slot = graph->slots.of_node[number],
                                              .cause_slots = replay->cause_slots});
}

int blt_replay_through(struct blt_replay *replay, uint32_t node)
{
    while (replay->next <= node)
        if (replay_node(replay, replay->next++))
            return -ENOMEM;
    return 0;
}

const struct blt_clocks *blt_replay_clocks(const struct blt_replay *replay)
{
    return replay->clocks;
}

/* The pairs with y → z: the vector clocks are replayed for one tile of columns at a time. */
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>

#include "analysis/quality/internal.h"
#include "base/parallel.h"

struct truth {
    const struct blt_evaluator *evaluator;
    struct chains chains;
    struct truth_space spaces[BLT_MAX_WORKERS];
    uint32_t tiles;
    atomic_uint_fast64_t ordered;
};

static int count_tile(void *context, size_t tile, unsigned worker)
{
    struct truth *truth = context;
    const struct blt_evaluator *evaluator = truth->evaluator;
    const struct blt_graph *graph = evaluator->sample.graph;
    struct truth_space *space = &truth->spaces[worker];
    size_t row_size = TRUTH_TILE * sizeof(uint32_t);

    if (space->processes) {
        memset(space->processes, 0, graph->process_count * row_size);
        memset(space->slots, 0, graph->slots.count * row_size);
    } else {
        space->processes = blt_alloc_vectors(graph->process_count, row_size);
        space->slots = blt_alloc_vectors(graph->slots.count, row_size);
        if (!space->processes || !space->slots)
            return -ENOMEM;
    }
    truth->ordered += evaluator->kernels->count_ordered(&evaluator->sample, &truth->chains,
                                                        (uint32_t)tile, space);
    if (!worker)
        report_progress(evaluator, (double)(tile + 1) / truth->tiles);
    return 0;
}

int blt_count_ordered(const struct blt_evaluator *evaluator, uint64_t *ordered)
{
    struct truth truth = {.evaluator = evaluator};
    int rc = blt_find_chains(evaluator->sample.graph, evaluator->sample.end_node, &truth.chains);

    truth.tiles = howmany(truth.chains.count, TRUTH_TILE);
    if (!rc)
        rc = blt_parallel(evaluator->effort.threads, truth.tiles, count_tile, &truth);
    *ordered = truth.ordered;
    for (unsigned i = 0; i < BLT_MAX_WORKERS; i++) {
        free(truth.spaces[i].processes);
        free(truth.spaces[i].slots);
    }
    free(truth.chains.of_process);
    free(truth.chains.first_node);
    return rc;
}

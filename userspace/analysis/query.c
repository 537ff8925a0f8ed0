#include "analysis/query.h"

#include <stdlib.h>

#include "analysis/future.h"
#include "analysis/replay.h"
#include "base/util.h"

static int find_path(const struct blt_graph *graph, uint32_t first, uint32_t last,
                     struct blt_answer *answer)
{
    struct blt_future future = {0};
    int rc = blt_future_walk(&future, graph, first, last);

    if (!rc && blt_future_via(&future, last) != BLT_NO_NODE) {
        size_t length = 0;

        for (uint32_t node = last; node != BLT_NO_NODE; node = blt_future_via(&future, node))
            length++;
        answer->path = calloc(length + 1, sizeof(*answer->path));
        answer->path_length = answer->path ? length : 0;
        for (uint32_t node = last; answer->path && length; node = blt_future_via(&future, node))
            answer->path[--length] = blt_graph_gsn(graph, node);
        rc = answer->path ? 0 : -ENOMEM;
    }
    blt_future_release(&future);
    return rc;
}

int blt_query(const struct blt_graph *graph, const struct blt_bloom_params *params, uint32_t from,
              uint32_t to, struct blt_answer *answer)
{
    uint64_t *stamps = blt_bloom_stamps(graph, params, (const uint32_t[]){from, to}, 2);

    *answer = (struct blt_answer){
        .from = blt_graph_gsn(graph, from), .to = blt_graph_gsn(graph, to), .params = *params};
    if (!stamps)
        return -ENOMEM;
    answer->bloom = blt_bloom_precedes(params, stamps, stamps + params->m);
    answer->probabilities = blt_bloom_probabilities(params, stamps, stamps + params->m);
    free(stamps);
    if (find_path(graph, MIN(from, to), MAX(from, to), answer))
        return -ENOMEM;
    if (answer->path)
        answer->relation = from < to ? BLT_BEFORE : BLT_AFTER;
    else
        answer->relation = from == to ? BLT_SAME : BLT_CONCURRENT;
    return 0;
}

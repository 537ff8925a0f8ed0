/* Did this cause that: the truth, its proof, and what the Bloom clock would have said. */
#ifndef BLT_ANALYSIS_QUERY_H
#define BLT_ANALYSIS_QUERY_H

#include "analysis/graph.h"

enum blt_relation {
    BLT_BEFORE,
    BLT_AFTER,
    BLT_CONCURRENT,
    BLT_SAME,
};

struct blt_answer {
    uint64_t from, to; /* GSNs */
    enum blt_relation relation;
    struct blt_bloom_params params;
    bool bloom; /* B_to ≥ B_from */
    struct blt_probabilities probabilities;
    uint64_t
        *path; /* GSNs, each an edge from the last; from the earlier event, if they are ordered */
    size_t path_length;
};

/* `from` and `to` are nodes. The caller frees `answer->path`. 0 or -ENOMEM. */
int blt_query(const struct blt_graph *graph, const struct blt_bloom_params *params, uint32_t from,
              uint32_t to, struct blt_answer *answer);

#endif

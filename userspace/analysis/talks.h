/* Who talks to whom, by the receives that each sender caused. */
#ifndef BLT_ANALYSIS_TALKS_H
#define BLT_ANALYSIS_TALKS_H

#include "analysis/graph.h"

#define BLT_UNKNOWN_SENDER UINT32_MAX

enum blt_parties {
    BLT_BY_PROCESS,
    BLT_BY_NAME, /* the first process of a name stands for all that have it */
};

/* A receive that has several senders counts for each, with all its bytes. */
struct blt_talk {
    uint32_t from, to; /* process numbers */
    uint64_t receives, bytes;
};

struct blt_talks {
    struct blt_talk *talks; /* the most receives first */
    size_t count;
    uint32_t *members; /* for each process: how many it stands for */
};

/* The caller releases `talks`, also after a failure. */
int blt_talks_count(const struct blt_trace *trace, const struct blt_graph *graph,
                    enum blt_parties parties, struct blt_talks *talks, struct blt_error *error);
void blt_talks_release(struct blt_talks *talks);

#endif

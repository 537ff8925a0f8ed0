/* The stamps that `record --stamp` left in a trace, scored and compared. */
#ifndef BLT_ANALYSIS_WIRE_H
#define BLT_ANALYSIS_WIRE_H

#include "analysis/quality.h"

struct blt_wire_quality {
    struct blt_quality quality;
    uint64_t fn_gap; /* the false negatives whose every path has a gap */
    uint64_t gaps;   /* in the whole trace */
};

/*
 * Counts every pair of the selected events that have a stamp, in O(events × processes). Fails if
 * the trace has no stamps, or stamps that cannot be compared. `name` is for messages.
 */
int blt_evaluate_wire(const struct blt_trace *trace, const struct blt_graph *graph,
                      const char *name, const struct blt_selection *selection,
                      const struct blt_effort *effort, struct blt_wire_quality *result,
                      struct blt_error *error);

/* An event of one of two traces that share nothing but their stamps. */
struct blt_stamped {
    const struct blt_trace *trace;
    const char *name;
    uint64_t gsn;
};

struct blt_stamp_answer {
    struct blt_stamp from, to;
    bool bloom, reverse; /* B_to ≥ B_from, and B_from ≥ B_to */
    uint64_t gaps;       /* in both traces */
    struct blt_probabilities probabilities;
};

int blt_compare_stamps(const struct blt_stamped *from, const struct blt_stamped *to,
                       struct blt_stamp_answer *answer, struct blt_error *error);

#endif

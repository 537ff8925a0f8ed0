#ifndef BLT_VIEW_QUERY_H
#define BLT_VIEW_QUERY_H

#include "analysis/query.h"
#include "base/bytes.h"

void blt_view_answer_json(struct blt_buffer *out, const struct blt_answer *answer);

/* The trace and the graph are those that were queried. */
int blt_view_answer_text(struct blt_buffer *out, const struct blt_trace *trace,
                         const struct blt_graph *graph, const struct blt_answer *answer,
                         struct blt_error *error);

#endif

#ifndef BLT_VIEW_QUERY_H
#define BLT_VIEW_QUERY_H

#include "analysis/query.h"
#include "base/bytes.h"

void blt_view_answer_json(struct blt_buffer *out, const struct blt_answer *answer);
void blt_view_answer_text(struct blt_buffer *out, const struct blt_answer *answer);

#endif

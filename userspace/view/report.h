/* The report, as one screen of text or as one JSON object. */
#ifndef BLT_VIEW_REPORT_H
#define BLT_VIEW_REPORT_H

#include "analysis/report.h"
#include "base/bytes.h"

void blt_view_report_text(struct blt_buffer *out, const struct blt_report *report);
void blt_view_report_json(struct blt_buffer *out, const struct blt_report *report);

/* Why a trace is not complete, as a list to follow a colon. Nothing if it is. */
void blt_view_gaps(struct blt_buffer *out, const struct blt_trace_info *info);

#endif

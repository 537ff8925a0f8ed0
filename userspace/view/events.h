/* One event as one line. */
#ifndef BLT_VIEW_EVENTS_H
#define BLT_VIEW_EVENTS_H

#include "base/bytes.h"
#include "bloomtrace/trace.h"
#include "clock/clocks.h"

/* Zero it, then set what applies. */
struct blt_event_view {
    bool json;
    /* With these two, lines carry the clocks, which must stand just after the event. */
    const struct blt_clocks *clocks;
    const struct blt_trace *trace;
    uint32_t m;
    size_t name_width; /* grows to fit, so that columns line up */
    uint64_t second;   /* whose time of day is cached */
    char time_of_day[sizeof("23:59:59")];
};

void blt_view_event(struct blt_buffer *out, struct blt_event_view *view,
                    const struct blt_event *event);

#endif

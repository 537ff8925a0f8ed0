#include "analysis/summary.h"

#include "base/util.h"

static void count(struct blt_summary *summary, const struct blt_event *event)
{
    struct blt_traffic *traffic = event->link ? &summary->protocols[event->link->proto] : NULL;

    summary->kinds[event->kind]++;
    summary->unmatched[event->kind] += event->unmatched;
    if (event->time_ns && (!summary->earliest_ns || event->time_ns < summary->earliest_ns))
        summary->earliest_ns = event->time_ns;
    summary->latest_ns = MAX(summary->latest_ns, event->time_ns);
    if (traffic && event->kind == BLT_SEND) {
        traffic->sends++;
        traffic->bytes_sent += event->bytes;
    } else if (traffic && event->kind == BLT_RECV) {
        traffic->receives++;
        traffic->bytes_received += event->bytes;
    }
}

int blt_summarize(const struct blt_trace *trace, struct blt_summary *summary,
                  struct blt_error *error)
{
    struct blt_cursor *cursor = blt_cursor_new(trace);
    struct blt_event event;
    int rc;

    if (!cursor)
        return blt_no_memory(error);
    *summary = (struct blt_summary){0};
    while ((rc = blt_cursor_next(cursor, &event, error)) > 0)
        count(summary, &event);
    blt_cursor_free(cursor);
    return rc;
}

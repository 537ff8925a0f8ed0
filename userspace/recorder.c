#include "recorder.h"

#include <stdlib.h>

#include "base/util.h"
#include "trace/format.h"

struct blt_recorder {
    struct blt_recorder_options options;
    struct blt_order *order;
    struct blt_clocks *clocks;
    struct blt_writer *writer;
    uint64_t events;
    uint64_t unmatched_receives;
};

static int tally_loss(struct blt_recorder *recorder)
{
    const struct blt_tally lost = {.name = BLT_TALLY_LOST,
                                   .meaning = "events were lost (a larger --buffer helps)",
                                   .count = blt_order_lost(recorder->order),
                                   .is_gap = true};

    return lost.count ? blt_writer_tally(recorder->writer, &lost) : 0;
}

static int take_event(void *context, const struct blt_event *event, const struct blt_step *step)
{
    struct blt_recorder *recorder = context;
    int rc = blt_clocks_step(recorder->clocks, event, step);

    if (!rc && event->lost_before)
        rc = tally_loss(recorder);
    if (rc)
        return rc;
    recorder->events++;
    recorder->unmatched_receives += event->unmatched && event->kind == BLT_RECV;
    if (recorder->options.watch)
        recorder->options.watch(recorder->options.context, event, recorder->clocks);
    return blt_writer_add(recorder->writer, event);
}

static int take_name(void *context, const struct blt_process *process)
{
    struct blt_recorder *recorder = context;

    return blt_writer_rename(recorder->writer, process);
}

int blt_recorder_new(int fd, const struct blt_recorder_options *options, struct blt_recorder **out)
{
    struct blt_recorder *recorder = calloc(1, sizeof(*recorder));
    struct blt_order_sink sink = {.event = take_event, .renamed = take_name, .context = recorder};
    int rc = -ENOMEM;

    if (!recorder)
        return rc;
    recorder->options = *options;
    recorder->order = blt_order_new(&options->limits, &sink);
    recorder->clocks = blt_clocks_new(&options->trace.bloom, options->clocks);
    if (recorder->order && recorder->clocks)
        rc = blt_writer_new(fd, &options->trace, &recorder->writer);
    if (rc) {
        blt_recorder_free(recorder);
        return rc;
    }
    *out = recorder;
    return 0;
}

void blt_recorder_free(struct blt_recorder *recorder)
{
    if (!recorder)
        return;
    blt_order_free(recorder->order);
    blt_clocks_free(recorder->clocks);
    blt_writer_free(recorder->writer);
    free(recorder);
}

struct blt_order *blt_recorder_order(const struct blt_recorder *recorder)
{
    return recorder->order;
}

uint64_t blt_recorder_trace_id(const struct blt_recorder *recorder)
{
    return blt_writer_trace_id(recorder->writer);
}

int blt_recorder_tally(struct blt_recorder *recorder, const struct blt_tally *tally)
{
    return blt_writer_tally(recorder->writer, tally);
}

struct blt_recorder_counts blt_recorder_counts(const struct blt_recorder *recorder)
{
    return (struct blt_recorder_counts){.events = recorder->events,
                                        .unmatched_receives = recorder->unmatched_receives,
                                        .lost = blt_order_lost(recorder->order)};
}

int blt_recorder_flush(struct blt_recorder *recorder)
{
    int rc = tally_loss(recorder);

    return rc ? rc : blt_writer_flush(recorder->writer);
}

int blt_recorder_finish(struct blt_recorder *recorder)
{
    int rc = blt_order_finish(recorder->order);

    if (!rc)
        rc = tally_loss(recorder);
    return rc ? rc : blt_writer_finish(recorder->writer);
}

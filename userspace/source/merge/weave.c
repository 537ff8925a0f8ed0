/*
 * The order of the merged trace. An event is written after its causes and after its process's
 * event before it, and nothing else binds it. Time only picks which feed goes next.
 */
#include <stdlib.h>

#include "source/merge/internal.h"

/* An event on the way to being written. It waits for the step after it on the path. */
struct step {
    struct blt_feed *feed;
    uint64_t ordinal;
    size_t cause;       /* the first that may still be unwritten */
    bool follows_cause; /* it waits for that one, and not for its process */
};

static bool goes_before(const struct blt_feed *a, const struct blt_feed *b)
{
    return a->due_ns == b->due_ns ? a->number < b->number : (int64_t)(a->due_ns - b->due_ns) < 0;
}

static void seat(struct blt_merge *merge, struct blt_feed *feed, size_t place)
{
    merge->heap[place] = feed;
    feed->place = place;
}

static void sift(struct blt_merge *merge, struct blt_feed *feed)
{
    struct blt_feed **heap = merge->heap;
    size_t place = feed->place;

    for (; place > 1 && goes_before(feed, heap[place / 2]); place /= 2)
        seat(merge, heap[place / 2], place);
    for (size_t child; (child = 2 * place) <= merge->heap_count; place = child) {
        child += child < merge->heap_count && goes_before(heap[child + 1], heap[child]);
        if (!goes_before(heap[child], feed))
            break;
        seat(merge, heap[child], place);
    }
    seat(merge, feed, place);
}

static void leave_heap(struct blt_merge *merge, struct blt_feed *feed)
{
    struct blt_feed *last = merge->heap[merge->heap_count--];

    last->place = feed->place;
    feed->place = 0;
    if (last != feed)
        sift(merge, last);
}

/* Gives a feed in the heap the place that its next event calls for, or none. */
static int line_up(struct blt_merge *merge, struct blt_feed *feed)
{
    int rc = blt_feed_retire(merge, feed);

    if (!rc)
        rc = blt_feed_reach(merge, feed, feed->head);
    if (rc) {
        leave_heap(merge, feed);
        return rc == NOT_YET ? 0 : rc;
    }
    feed->due_ns = pending_at(feed, feed->head)->event.time_ns - feed->lead_ns;
    sift(merge, feed);
    return 0;
}

static bool is_written(const struct blt_feed *feed, uint64_t ordinal)
{
    return ordinal < feed->head || (ordinal < feed->tail && pending_at(feed, ordinal)->event.gsn);
}

static int resolve(struct blt_merge *merge, struct blt_feed *feed, struct pending *pending)
{
    const struct blt_event *event = &pending->event;
    int rc = 0;

    if (pending->resolved || !event->unmatched || !event->link || !blt_direction(event->kind))
        return 0;
    if (event->link->proto == BLT_TCP)
        rc = blt_tcp_match(merge, feed, pending);
    else if (event->link->proto == BLT_UDP)
        rc = blt_udp_match(&merge->datagrams, feed, pending);
    pending->resolved = !rc;
    return rc;
}

static int write_event(struct blt_merge *merge, struct blt_feed *feed, struct pending *pending)
{
    struct blt_event event = pending->event;
    struct blt_process process;
    struct blt_link link;
    bool joined = false;

    if (BLT_RESERVE(merge->gsns, merge->gsn_capacity, pending->cause_count))
        return -ENOMEM;
    event.causes = merge->gsns;
    event.cause_count = 0;
    for (size_t i = 0; i < pending->cause_count; i++) {
        struct blt_feed *from = pending->causes[i].feed;

        if (!from)
            continue;
        if (blt_feed_gsn(merge, from, pending->causes[i].ordinal,
                         &merge->gsns[event.cause_count++]))
            return -EIO;
        if (from != feed)
            joined = from->extent.joined = feed->extent.joined = true;
    }
    if (event.cause_count > 1)
        qsort(merge->gsns, event.cause_count, sizeof(*merge->gsns), blt_compare_u64);
    if (event.link) {
        link = *event.link;
        link.id = link_key(feed, event.link);
        event.link = &link;
    }
    if (feed->aliases.count) {
        process = blt_hosts_rename(feed, event.process);
        event.process = &process;
    }
    event.gsn = pending->event.gsn = ++merge->counts.events;
    merge->counts.joined += joined;
    merge->counts.unmatched_receives += event.unmatched && event.kind == BLT_RECV;
    return blt_writer_add(merge->writer, &event);
}

static void shorten_path(struct blt_merge *merge, size_t *length, size_t wanted)
{
    for (; *length > wanted; --*length)
        pending_at(merge->path[*length - 1].feed, merge->path[*length - 1].ordinal)->on_path =
            false;
}

/*
 * A send is seen when it returns, so it can stand after the answer to its own first bytes. Of the
 * cycle's new edges, that of the largest send is given up. No feed has a cycle, so there is one.
 */
static int break_cycle(struct blt_merge *merge, size_t *length, struct origin closing)
{
    static const struct blt_tally broken = {
        "cycles", "receives stay unmatched because their send returned after an answer to it", 1};
    struct pending *loser = NULL;
    uint64_t largest = 0;
    size_t chosen = 0;

    for (size_t at = *length; at--;) {
        const struct step *step = &merge->path[at];
        struct pending *pending = pending_at(step->feed, step->ordinal);

        if (step->follows_cause && step->cause >= pending->own_causes) {
            const struct origin *cause = &pending->causes[step->cause];
            uint64_t bytes = pending_at(cause->feed, cause->ordinal)->event.bytes;

            if (!loser || bytes > largest) {
                loser = pending;
                largest = bytes;
                chosen = at;
            }
        }
        if (step->feed == closing.feed && step->ordinal == closing.ordinal)
            break;
    }
    if (!loser)
        return -EPROTO;
    loser->causes[merge->path[chosen].cause].feed = NULL;
    loser->event.unmatched = true;
    shorten_path(merge, length, chosen + 1);
    return blt_merge_count(merge, &broken);
}

static int extend_path(struct blt_merge *merge, size_t *length, struct origin next)
{
    struct pending *pending;
    int rc = blt_feed_reach(merge, next.feed, next.ordinal);

    if (rc)
        return rc;
    pending = pending_at(next.feed, next.ordinal);
    if (pending->on_path)
        return break_cycle(merge, length, next);
    rc = resolve(merge, next.feed, pending);
    if (!rc)
        rc = BLT_RESERVE(merge->path, merge->path_capacity, *length + 1);
    if (rc)
        return rc;
    pending->on_path = true;
    merge->path[(*length)++] = (struct step){next.feed, next.ordinal};
    return 0;
}

/* What the step's event still waits for; no feed if nothing. */
static struct origin next_need(struct step *step)
{
    const struct pending *pending = pending_at(step->feed, step->ordinal);

    step->follows_cause = is_written(step->feed, pending->previous);
    if (!step->follows_cause)
        return (struct origin){step->feed, pending->previous};
    for (; step->cause < pending->cause_count; step->cause++) {
        struct origin cause = pending->causes[step->cause];

        if (cause.feed && !is_written(cause.feed, cause.ordinal))
            return cause;
    }
    return (struct origin){0};
}

/* Writes the feed's head, and before it all that it needs. Or NOT_YET. */
static int write_with_past(struct blt_merge *merge, struct blt_feed *feed)
{
    size_t length = 0;
    int rc = extend_path(merge, &length, (struct origin){feed, feed->head});

    while (!rc && length) {
        struct step *step = &merge->path[length - 1];
        struct origin need = next_need(step);

        if (need.feed) {
            rc = extend_path(merge, &length, need);
        } else {
            rc = write_event(merge, step->feed, pending_at(step->feed, step->ordinal));
            shorten_path(merge, &length, length - 1);
        }
    }
    shorten_path(merge, &length, 0);
    return rc;
}

/*
 * A cause that is due after its effect shows a clock that runs ahead. Setting that feed back lets
 * its earlier events go first, in their own order, and keeps few events pending.
 */
static bool defer(struct blt_merge *merge, const struct blt_feed *feed, struct pending *pending)
{
    if (pending->deferred)
        return false;
    for (size_t i = pending->own_causes; i < pending->cause_count; i++) {
        const struct origin *cause = &pending->causes[i];
        struct blt_feed *from = cause->feed;
        uint64_t lead_ns;

        if (!from || !from->place || is_written(from, cause->ordinal))
            continue;
        lead_ns = cause->time_ns - from->lead_ns - feed->due_ns + 1;
        if ((int64_t)lead_ns <= 0)
            continue;
        from->lead_ns += lead_ns;
        from->due_ns -= lead_ns;
        sift(merge, from);
        pending->deferred = true;
    }
    return pending->deferred;
}

static int take_turn(struct blt_merge *merge, struct blt_feed *feed)
{
    struct pending *head = pending_at(feed, feed->head);
    int rc = 0;

    if (!head->event.gsn) {
        rc = resolve(merge, feed, head);
        if (!rc && defer(merge, feed, head))
            return 0;
        if (!rc)
            rc = write_with_past(merge, feed);
    }
    if (rc != NOT_YET)
        return rc ? rc : line_up(merge, feed);
    leave_heap(merge, feed);
    return 0;
}

int blt_weave(struct blt_merge *merge)
{
    int rc = 0;

    for (size_t i = 0; i < merge->feed_count && !rc; i++) {
        seat(merge, merge->feeds[i], ++merge->heap_count);
        rc = line_up(merge, merge->feeds[i]);
    }
    while (!rc && merge->heap_count)
        rc = take_turn(merge, merge->heap[1]);
    return rc;
}

/* Taking blocks in, and keeping the merged trace's counts. */
#include <stdlib.h>
#include <string.h>

#include "source/merge/internal.h"

/* A reader takes 256. This leaves room for the merge's own. */
#define MAX_FOREIGN_TALLIES 200

static bool is_loopback(const char *endpoint)
{
    return !strncmp(endpoint, "127.", strlen("127.")) ||
           !strncmp(endpoint, "[::1]", strlen("[::1]"));
}

bool blt_leaves_host(const struct blt_link *link)
{
    const char *port = strrchr(link->remote, ':');

    return link->proto != BLT_UNIX && port && !is_loopback(link->local) &&
           !is_loopback(link->remote) &&
           strncmp(link->local, link->remote, (size_t)(port - link->remote) + 1) != 0;
}

int blt_merge_new(int fd, int scratch_fd, const struct blt_writer_options *options,
                  struct blt_merge **out)
{
    struct blt_merge *merge = calloc(1, sizeof(*merge));
    int rc = merge ? blt_writer_new(fd, options, &merge->writer) : -ENOMEM;

    if (rc) {
        blt_merge_free(merge);
        return rc;
    }
    merge->scratch_fd = scratch_fd;
    *out = merge;
    return 0;
}

void blt_merge_free(struct blt_merge *merge)
{
    if (!merge)
        return;
    blt_writer_free(merge->writer);
    blt_tcp_release(&merge->sockets);
    blt_udp_release(&merge->datagrams);
    for (size_t i = 0; i < merge->feed_count; i++)
        blt_feed_free(merge->feeds[i]);
    for (size_t i = 0; i < merge->tally_count; i++) {
        free((void *)merge->tallies[i].name);
        free((void *)merge->tallies[i].meaning);
    }
    blt_map_release(&merge->host_owners);
    blt_map_release(&merge->host_claims);
    free(merge->tallies);
    free(merge->feeds);
    free(merge->heap);
    free(merge->path);
    free(merge->gsns);
    free(merge);
}

struct blt_feed *blt_merge_feed(struct blt_merge *merge, const char *name, bool live)
{
    struct blt_feed *feed = calloc(1, sizeof(*feed));

    if (!feed)
        return NULL;
    STAILQ_INIT(&feed->pieces);
    feed->name = strdup(name);
    if (!feed->name || BLT_RESERVE(merge->feeds, merge->feed_capacity, merge->feed_count + 1) ||
        BLT_RESERVE(merge->heap, merge->heap_capacity, merge->feed_count + 2)) {
        blt_feed_free(feed);
        return NULL;
    }
    feed->number = merge->feed_count;
    feed->salt = blt_mix(feed->number + BLT_GOLDEN);
    feed->live = live;
    feed->next_gsn = feed->head = feed->tail = feed->end = 1;
    merge->feeds[merge->feed_count++] = feed;
    return feed;
}

static size_t find_tally(const struct blt_merge *merge, const char *name)
{
    size_t at = 0;

    while (at < merge->tally_count && strcmp(merge->tallies[at].name, name) != 0)
        at++;
    return at;
}

int blt_merge_count(struct blt_merge *merge, const struct blt_tally *tally)
{
    size_t at = find_tally(merge, tally->name);
    struct blt_tally *sum;

    if (!tally->count)
        return 0;
    if (BLT_RESERVE(merge->tallies, merge->tally_capacity, at + 1))
        return -ENOMEM;
    sum = &merge->tallies[at];
    if (at == merge->tally_count) {
        merge->tally_count++;
        *sum = (struct blt_tally){strdup(tally->name), strdup(tally->meaning), 0, tally->is_gap};
    }
    if (!sum->name || !sum->meaning)
        return -ENOMEM;
    sum->count = blt_add_capped(sum->count, tally->count);
    sum->is_gap |= tally->is_gap;
    if (!strcmp(sum->name, BLT_TALLY_LOST))
        merge->counts.lost = sum->count;
    return blt_writer_tally(merge->writer, sum);
}

static int add_tallies(struct blt_merge *merge, struct blt_feed *feed,
                       const struct blt_trace_info *info)
{
    static const struct blt_tally crowded = {
        "limit_tallies", "counts were left out, since there were too many kinds", 1, true};
    int rc = 0;

    for (size_t i = 0; i < info->tally_count && !rc; i++) {
        struct blt_tally rise = info->tallies[i];
        size_t at = find_tally(merge, rise.name);
        uint64_t before = blt_map_number(&feed->tallies, at);

        if (rise.count <= before)
            continue;
        if (at == merge->tally_count && at >= MAX_FOREIGN_TALLIES) {
            rc = blt_merge_count(merge, &crowded);
            continue;
        }
        rc = blt_map_set_number(&feed->tallies, at, rise.count);
        rise.count -= before;
        if (!rc)
            rc = blt_merge_count(merge, &rise);
    }
    return rc;
}

static int count_skipped(struct blt_merge *merge, struct blt_feed *feed,
                         const struct blt_block_header *header)
{
    uint64_t count = header->first_gsn - feed->next_gsn;
    const struct blt_tally lost = {BLT_TALLY_LOST, "events were lost", count, true};
    const struct blt_tally uncollected = {
        "uncollected", "events had left the stream or their agent's ring before being collected",
        count};

    if (!count)
        return blt_merge_count(merge, &BLT_MISSING_BLOCKS(header->sequence - feed->next_sequence));
    if (!feed->live)
        return 0;
    feed->missed += count;
    return blt_merge_count(merge, &lost) ? -ENOMEM : blt_merge_count(merge, &uncollected);
}

static int note_event(struct blt_merge *merge, const struct blt_event *event, struct origin origin)
{
    struct blt_feed_extent *extent = &origin.feed->extent;

    if (event->time_ns && (!extent->earliest_ns || event->time_ns < extent->earliest_ns))
        extent->earliest_ns = event->time_ns;
    extent->latest_ns = MAX(extent->latest_ns, event->time_ns);
    if (!event->link || event->link->proto == BLT_UNIX)
        return 0;
    return event->link->proto == BLT_TCP ? blt_tcp_note(&merge->sockets, event, origin)
                                         : blt_udp_note(&merge->datagrams, event, origin);
}

/* With no feed, this only checks that every event can be read. */
static int note_events(struct blt_merge *merge, struct blt_feed *feed,
                       const struct blt_trace *trace, struct blt_error *error)
{
    struct blt_cursor *cursor = blt_cursor_new(trace);
    uint64_t ordinal = feed ? feed->end : 0;
    struct blt_event event;
    int rc = cursor ? 0 : -ENOMEM;

    while (!rc && (rc = blt_cursor_next(cursor, &event, error)) > 0)
        rc = feed ? note_event(merge, &event, (struct origin){feed, ordinal++, event.time_ns}) : 0;
    blt_cursor_free(cursor);
    return rc;
}

int blt_merge_add(struct blt_merge *merge, struct blt_feed *feed, const uint8_t *block, size_t size,
                  uint64_t arrival, struct blt_error *error)
{
    struct blt_block_header header;
    struct blt_trace *trace = NULL;
    int rc = blt_piece_open(block, size, feed->name, &trace, error);

    if (rc || !blt_block_header_decode(block, size, &header) || feed->ended ||
        header.sequence < feed->next_sequence || header.first_gsn < feed->next_gsn)
        goto out;
    rc = note_events(merge, NULL, trace, error);
    if (!rc)
        rc = blt_hosts_claim(merge, feed, trace);
    if (!rc)
        rc = note_events(merge, feed, trace, error);
    if (!rc)
        rc = count_skipped(merge, feed, &header);
    if (!rc)
        rc = add_tallies(merge, feed, blt_trace_info(trace));
    if (!rc)
        rc = blt_feed_store(merge, feed, block, size, &header, arrival);
out:
    blt_trace_free(trace);
    return rc;
}

bool blt_feed_has_ended(const struct blt_feed *feed)
{
    return feed->ended;
}

struct blt_feed_extent blt_feed_extent(const struct blt_feed *feed)
{
    return feed->extent;
}

int blt_merge_advance(struct blt_merge *merge, uint64_t ripe, uint64_t overdue)
{
    int rc;

    merge->ripe = MAX(merge->ripe, ripe);
    merge->overdue = MAX(merge->overdue, overdue);
    rc = blt_weave(merge);
    return rc ? rc : blt_writer_flush(merge->writer);
}

int blt_merge_forget(struct blt_merge *merge)
{
    if (blt_tcp_forget(&merge->sockets) || blt_udp_forget_written(&merge->datagrams))
        return -ENOMEM;
    for (size_t i = 0; i < merge->feed_count; i++)
        merge->feeds[i]->forget_before = merge->feeds[i]->head;
    return 0;
}

int blt_merge_finish(struct blt_merge *merge)
{
    struct blt_tally unfinished = {
        "unfinished_inputs", "of the merged recordings had not reached their end", .is_gap = true};
    int rc;

    for (size_t i = 0; i < merge->feed_count; i++)
        unfinished.count += !merge->feeds[i]->ended;
    rc = blt_merge_count(merge, &unfinished);
    if (!rc)
        rc = blt_merge_advance(merge, UINT64_MAX, UINT64_MAX);
    return rc ? rc : blt_writer_finish(merge->writer);
}

struct blt_merge_counts blt_merge_counts(const struct blt_merge *merge)
{
    return merge->counts;
}

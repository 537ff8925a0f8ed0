/* One recording's way through the merge: stored blocks, then pending events, then new GSNs. */
#include <fcntl.h>
#include <stdlib.h>
#include <unistd.h>

#include "source/merge/internal.h"

#define FIRST_WINDOW_SIZE 4

static int stash(struct blt_merge *merge, const void *bytes, size_t size, uint64_t *offset)
{
    ssize_t written = pwrite(merge->scratch_fd, bytes, size, (off_t)merge->scratch_size);

    *offset = merge->scratch_size;
    merge->scratch_size += size;
    return written < 0 ? blt_errno() : (size_t)written < size ? -ENOSPC : 0;
}

static int fetch(const struct blt_merge *merge, void *bytes, size_t size, uint64_t offset)
{
    return pread(merge->scratch_fd, bytes, size, (off_t)offset) == (ssize_t)size ? 0 : -EIO;
}

int blt_feed_store(struct blt_merge *merge, struct blt_feed *feed, const uint8_t *block,
                   size_t size, const struct blt_block_header *header, uint64_t arrival)
{
    struct piece *piece = calloc(1, sizeof(*piece));

    if (!piece || BLT_RESERVE(feed->runs, feed->run_capacity, feed->run_count + 1)) {
        free(piece);
        return -ENOMEM;
    }
    if (!feed->run_count || header->first_gsn != feed->next_gsn)
        feed->runs[feed->run_count++] = (struct run){header->first_gsn, feed->end};
    feed->runs[feed->run_count - 1].count += header->events;
    feed->end += header->events;
    feed->next_gsn = header->first_gsn + header->events;
    feed->next_sequence = header->sequence + 1;
    feed->wrapped = header->flags & BLT_BLOCK_WRAPPED;
    feed->ended = header->flags & BLT_BLOCK_LAST;
    *piece = (struct piece){.size = size, .arrival = arrival, .end = feed->end};
    if (header->events) {
        piece->missed = feed->missed;
        feed->missed = 0;
    }
    STAILQ_INSERT_TAIL(&feed->pieces, piece, next);
    feed->reading = feed->reading ? feed->reading : piece;
    return stash(merge, block, size, &piece->offset);
}

static void free_first_piece(struct blt_feed *feed)
{
    struct piece *piece = STAILQ_FIRST(&feed->pieces);

    STAILQ_REMOVE_HEAD(&feed->pieces, next);
    blt_cursor_free(piece->cursor);
    blt_trace_free(piece->trace);
    free(piece->bytes);
    free(piece);
}

void blt_feed_free(struct blt_feed *feed)
{
    while (!STAILQ_EMPTY(&feed->pieces))
        free_first_piece(feed);
    for (size_t i = 0; i < feed->window_size; i++) {
        free(feed->window[i].causes);
        free(feed->window[i].stamp);
    }
    blt_map_release(&feed->tallies);
    blt_map_release(&feed->latest);
    free(feed->window);
    free(feed->pages);
    free(feed->runs);
    free(feed->name);
    blt_hosts_release(feed);
    free(feed);
}

static int open_piece(const struct blt_merge *merge, const struct blt_feed *feed,
                      struct piece *piece)
{
    int rc;

    if (piece->cursor)
        return 0;
    piece->bytes = malloc(piece->size);
    rc = piece->bytes ? fetch(merge, piece->bytes, piece->size, piece->offset) : -ENOMEM;
    if (!rc)
        rc = blt_piece_open(piece->bytes, piece->size, feed->name, &piece->trace, NULL);
    if (rc)
        return rc;
    piece->cursor = blt_cursor_new(piece->trace);
    return piece->cursor ? 0 : -ENOMEM;
}

/* Only a full window grows, so every slot moves over with its array of causes. */
static int grow_window(struct blt_feed *feed)
{
    size_t size = MAX(feed->window_size * 2, FIRST_WINDOW_SIZE);
    struct pending *window = calloc(size, sizeof(*window));

    if (!window)
        return -ENOMEM;
    for (uint64_t ordinal = feed->head; ordinal < feed->tail; ordinal++)
        window[ordinal & (size - 1)] = *pending_at(feed, ordinal);
    free(feed->window);
    feed->window = window;
    feed->window_size = size;
    return 0;
}

/* 0 if the feed lacks that event. */
static uint64_t ordinal_of(const struct blt_feed *feed, uint64_t gsn)
{
    size_t low = 0, high = feed->run_count;

    while (high - low > 1) {
        size_t middle = low + (high - low) / 2;

        *(feed->runs[middle].gsn <= gsn ? &low : &high) = middle;
    }
    gsn -= feed->runs[low].gsn;
    return gsn < feed->runs[low].count ? feed->runs[low].ordinal + gsn : 0;
}

/* What a live feed's ring has dropped never reached the collector, and counts as lost. */
static bool was_overwritten(const struct blt_feed *feed, uint64_t gsn)
{
    return !feed->live && feed->wrapped && gsn < feed->runs[0].gsn;
}

static int read_event(struct blt_feed *feed, struct piece *piece)
{
    struct pending *pending = pending_at(feed, feed->tail);
    struct blt_event *event = &pending->event;
    int rc = blt_cursor_next(piece->cursor, event, NULL);

    if (rc <= 0)
        return rc ? rc : -EIO;
    if (event->stamp) {
        pending->stamp = pending->stamp ? pending->stamp : malloc(sizeof(*pending->stamp));
        if (!pending->stamp)
            return -ENOMEM;
        *pending->stamp = *event->stamp;
        event->stamp = pending->stamp;
    }
    event->gsn = 0;
    event->lost_before += piece->missed;
    piece->missed = 0;
    pending->piece = piece;
    pending->cause_count = 0;
    pending->resolved = pending->deferred = false;
    for (uint32_t i = 0; i < event->cause_count; i++) {
        uint64_t ordinal = ordinal_of(feed, event->causes[i]);

        event->unmatched |= !ordinal && !was_overwritten(feed, event->causes[i]);
        if (ordinal && add_cause(pending, (struct origin){feed, ordinal}))
            return -ENOMEM;
    }
    pending->own_causes = pending->cause_count;
    pending->previous = blt_map_number(&feed->latest, event->process->id);
    return blt_map_set_number(&feed->latest, event->process->id, feed->tail++);
}

int blt_feed_reach(struct blt_merge *merge, struct blt_feed *feed, uint64_t ordinal)
{
    int rc = 0;

    while (!rc && feed->tail <= ordinal) {
        struct piece *piece = feed->reading;

        if (!piece || piece->arrival >= merge->ripe)
            return NOT_YET;
        if (piece->end == feed->tail) {
            feed->reading = STAILQ_NEXT(piece, next);
            continue;
        }
        rc = open_piece(merge, feed, piece);
        if (!rc && feed->tail - feed->head == feed->window_size)
            rc = grow_window(feed);
        if (!rc)
            rc = read_event(feed, piece);
    }
    return rc;
}

/* A cause may lie any way back, so all GSNs are kept: the older ones on disk. */
static int keep_gsn(struct blt_merge *merge, struct blt_feed *feed, uint64_t gsn)
{
    uint64_t page = feed->head / PAGE_GSNS;

    feed->recent[feed->head++ % ARRAY_SIZE(feed->recent)] = gsn;
    if (feed->head % PAGE_GSNS)
        return 0;
    if (BLT_RESERVE(feed->pages, feed->page_capacity, page + 1))
        return -ENOMEM;
    return stash(merge, &feed->recent[page % 2 * PAGE_GSNS], PAGE_GSNS * sizeof(gsn),
                 &feed->pages[page]);
}

int blt_feed_gsn(const struct blt_merge *merge, const struct blt_feed *feed, uint64_t ordinal,
                 uint64_t *gsn)
{
    if (ordinal >= feed->head)
        *gsn = pending_at(feed, ordinal)->event.gsn;
    else if (feed->head - ordinal <= ARRAY_SIZE(feed->recent))
        *gsn = feed->recent[ordinal % ARRAY_SIZE(feed->recent)];
    else
        return fetch(merge, gsn, sizeof(*gsn),
                     feed->pages[ordinal / PAGE_GSNS] + ordinal % PAGE_GSNS * sizeof(*gsn));
    return 0;
}

/* A process may have changed its name after its last event, and the last name stands. */
static int retire_piece(struct blt_merge *merge, struct blt_feed *feed, struct piece *piece)
{
    int rc = open_piece(merge, feed, piece);

    for (uint32_t i = 0; !rc && i < blt_trace_info(piece->trace)->processes; i++) {
        struct blt_process process = blt_hosts_rename(feed, blt_trace_process(piece->trace, i));

        rc = blt_writer_rename(merge->writer, &process);
    }
    /* Where the file system cannot do this, the space comes back at the end. */
    fallocate(merge->scratch_fd, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, (off_t)piece->offset,
              (off_t)piece->size);
    if (feed->reading == piece)
        feed->reading = STAILQ_NEXT(piece, next);
    free_first_piece(feed);
    return rc;
}

int blt_feed_retire(struct blt_merge *merge, struct blt_feed *feed)
{
    struct piece *piece;
    int rc = 0;

    while (!rc && feed->head < feed->tail && pending_at(feed, feed->head)->event.gsn) {
        const struct blt_event *event = &pending_at(feed, feed->head)->event;

        if (blt_map_number(&feed->latest, event->process->id) == feed->head)
            blt_map_remove(&feed->latest, event->process->id);
        rc = keep_gsn(merge, feed, event->gsn);
    }
    while (!rc && (piece = STAILQ_FIRST(&feed->pieces)) && piece->end <= feed->head)
        rc = retire_piece(merge, feed, piece);
    return rc;
}

/*
 * Which send a UNIX socket's buffer came from. A sender claims the last of its socket's buffers in
 * the receiver's queue, or, if the reader was quicker, the last that was read. That is its own
 * unless another thread sent on the same socket at that moment. Then some buffer is left without a
 * claim, and so another gets two: which is why sends are held briefly, and doubted if that happens.
 */
#include <stdlib.h>

#include "source/probe/internal.h"

#define MAX_BUFFERS (1 << 18)
#define MAX_SENDERS 65536

struct buffer {
    uint64_t mark;     /* its own, until a stream's send claims it */
    uint64_t receiver; /* 0 if it was first seen being read */
    uint64_t sender;
    uint32_t claimant; /* a tid */
    bool wanted;       /* a receive has asked for its mark */
    bool mixed;        /* two sends have claimed it */
};

/* A sending socket. Marks are counted out, so they tell which of two buffers was seen first. */
struct sender {
    uint64_t last_read, last_read_address;
    uint64_t last_claimed;
    uint64_t missed_ns; /* when its last send found the queue empty, if it did */
    uint32_t missed_tid;
};

struct candidate {
    uint64_t mark, sender;
};

/* A thread's send or receive that has not returned. */
struct call {
    struct candidate candidates[PROBE_CANDIDATES];
    uint64_t mark;
    uint64_t *wants;
    size_t want_count, want_capacity;
    uint64_t last_address;
    uint64_t receiver; /* of the buffers that it has read, where that is known */
    uint32_t takers;
    uint16_t records;
    bool datagram, doubted, expected, last_freed;
};

void blt_unix_buffers_start(struct blt_translator *translator)
{
    translator->buffers = (struct blt_recent){sizeof(struct buffer), MAX_BUFFERS};
    translator->unix_senders = (struct blt_recent){sizeof(struct sender), MAX_SENDERS};
}

static void free_call(struct call *call)
{
    if (call)
        free(call->wants);
    free(call);
}

void blt_unix_forget(struct blt_translator *translator)
{
    const struct blt_map_entry *entry;

    for (size_t at = 0; (entry = blt_map_next(&translator->unix_calls, &at));)
        free_call(entry->pointer);
    blt_map_release(&translator->unix_calls);
    blt_recent_release(&translator->buffers);
    blt_recent_release(&translator->unix_senders);
    blt_recent_release(&translator->unix_openings);
}

static struct sender *sender_of(struct blt_translator *translator, uint64_t address)
{
    struct sender *sender = blt_recent_find(&translator->unix_senders, address);

    return sender ? sender : blt_recent_add(&translator->unix_senders, address);
}

/* One that was dropped unread stays on record, until its address shows up as another's. */
static struct buffer *buffer_at(struct blt_translator *translator, uint64_t address,
                                uint64_t sender, uint64_t receiver)
{
    struct buffer *buffer = blt_recent_find(&translator->buffers, address);

    if (buffer && buffer->sender == sender &&
        (!receiver || !buffer->receiver || buffer->receiver == receiver))
        return buffer;
    buffer = blt_recent_add(&translator->buffers, address);
    if (buffer)
        *buffer =
            (struct buffer){.mark = new_mark(translator), .receiver = receiver, .sender = sender};
    return buffer;
}

static int doubt(struct blt_translator *translator, struct call *call, uint64_t sender)
{
    call->doubted = true;
    return blt_order_doubt_group(translator->order, sender);
}

/* A receive that has already asked for the buffer's own mark is sent on to the call's. */
static int claim(struct blt_translator *translator, struct call *call, uint64_t mark, bool wanted)
{
    call->takers++;
    if (!call->mark)
        call->mark = mark;
    return wanted && mark != call->mark ? blt_order_alias(translator->order, mark, call->mark) : 0;
}

/* For a send whose buffer had left the queue already. */
static int claim_last_read(struct blt_translator *translator, struct call *call, uint64_t address,
                           uint32_t tid)
{
    struct sender *sender = sender_of(translator, address);
    struct buffer *buffer;
    bool raced;

    if (!sender)
        return -ENOMEM;
    raced = sender->missed_tid && sender->missed_tid != tid &&
            sender->missed_ns + BLT_ORDER_LIVE_LIMITS.brief_wait_ns > translator->time_ns;
    sender->missed_tid = tid;
    sender->missed_ns = translator->time_ns;
    if (raced || sender->last_read <= sender->last_claimed)
        return doubt(translator, call, address);
    sender->last_claimed = sender->last_read;
    if (claim(translator, call, sender->last_read, true))
        return -ENOMEM;
    buffer = blt_recent_find(&translator->buffers, sender->last_read_address);
    if (buffer && buffer->mark == sender->last_read)
        buffer->mark = call->mark;
    return 0;
}

static int note_claim(struct blt_translator *translator, uint64_t address, uint64_t mark)
{
    struct sender *sender = sender_of(translator, address);

    if (!sender)
        return -ENOMEM;
    sender->last_claimed = MAX(sender->last_claimed, mark);
    sender->missed_tid = 0;
    return 0;
}

static int queued_on_stream(struct blt_translator *translator, struct call *call,
                            const struct probe_buffer *record)
{
    uint64_t address = record->buffers[0], sender = record->senders[0];
    struct buffer *buffer;

    if (!address)
        return claim_last_read(translator, call, sender, record->tid);
    buffer = buffer_at(translator, address, sender, record->receiver);
    if (buffer && buffer->claimant) {
        /* Another thread's; or, before Linux 6.5, sendfile has added pages to an earlier buffer. */
        buffer->mixed = true;
        return buffer->claimant == record->tid ? 0 : doubt(translator, call, sender);
    }
    if (!buffer || note_claim(translator, sender, buffer->mark) ||
        claim(translator, call, buffer->mark, buffer->wanted))
        return -ENOMEM;
    buffer->claimant = record->tid;
    buffer->mark = call->mark;
    return 0;
}

/* Only its return will say which socket the thread is sending on. */
static int queued_datagram(struct blt_translator *translator, struct call *call,
                           const struct probe_buffer *record)
{
    call->datagram = true;
    for (size_t i = PROBE_CANDIDATES; i--;) {
        const struct buffer *buffer;

        if (!record->buffers[i])
            continue;
        buffer = buffer_at(translator, record->buffers[i], record->senders[i], record->receiver);
        if (!buffer)
            return -ENOMEM;
        call->candidates[i] = (struct candidate){buffer->mark, buffer->sender};
    }
    return 0;
}

static int copied(struct blt_translator *translator, struct call *call,
                  const struct probe_buffer *record)
{
    struct buffer *buffer = buffer_at(translator, record->buffers[0], record->senders[0], 0);
    struct sender *sender = sender_of(translator, record->senders[0]);

    if (!buffer || !sender || BLT_RESERVE(call->wants, call->want_capacity, call->want_count + 1))
        return -ENOMEM;
    buffer->wanted = true;
    sender->last_read = buffer->mark;
    sender->last_read_address = call->last_address = record->buffers[0];
    call->wants[call->want_count++] = buffer->mark;
    call->last_freed = false;
    call->expected |= buffer->claimant != 0;
    call->doubted |=
        buffer->mixed || (call->receiver && buffer->receiver && call->receiver != buffer->receiver);
    call->receiver = buffer->receiver ? buffer->receiver : call->receiver;
    return 0;
}

int blt_translate_buffer(struct blt_translator *translator, const struct probe_buffer *record)
{
    struct call *call = blt_map_pointer(&translator->unix_calls, record->tid);

    if (record->head.tag == PROBE_UNIX_FREED) {
        struct sender *sender = blt_recent_find(&translator->unix_senders, record->senders[0]);
        blt_recent_remove(&translator->buffers, record->buffers[0]);
        if (call && call->last_address == record->buffers[0])
            call->last_freed = true;
        /* An untraced reader has had a later one than the last that was seen being read. */
        if (sender && !record->tid)
            sender->last_claimed = MAX(sender->last_claimed, sender->last_read);
        return 0;
    }
    call = blt_entry_of(&translator->unix_calls, record->tid, sizeof(*call));
    if (!call)
        return -ENOMEM;
    if (record->head.flags & PROBE_FIRST)
        *call = (struct call){.wants = call->wants, .want_capacity = call->want_capacity};
    call->records++;
    if (record->head.tag == PROBE_UNIX_COPIED)
        return copied(translator, call, record);
    return record->head.flags & PROBE_DATAGRAMS ? queued_datagram(translator, call, record)
                                                : queued_on_stream(translator, call, record);
}

static int claim_datagram(struct blt_translator *translator, struct call *call,
                          const struct probe_io *record)
{
    const struct sender *sender = blt_recent_find(&translator->unix_senders, record->position);

    for (size_t i = 0; i < PROBE_CANDIDATES; i++) {
        uint64_t mark = call->candidates[i].mark;

        if (call->candidates[i].sender != record->position)
            continue;
        /* An untraced reader has freed an earlier one at this address, or another thread has this.
         */
        if (sender && mark <= sender->last_claimed)
            return doubt(translator, call, record->position);
        return note_claim(translator, record->position, mark)
                   ? -ENOMEM
                   : claim(translator, call, mark, false);
    }
    /* Otherwise it may be in a reader's hands, and the last one read would be an earlier one. */
    return record->head.flags & PROBE_DRAINED
               ? claim_last_read(translator, call, record->position, record->task.tid)
               : 0;
}

int blt_translate_unix(struct blt_translator *translator, const struct probe_io *record)
{
    struct blt_sighting sighting = blt_sighting_of(translator, &record->task, record->kind);
    struct call *call = blt_map_pointer(&translator->unix_calls, record->task.tid);
    bool whole = call && call->records == record->buffers;
    int rc = 0;

    sighting.channel = blt_held_channel(&translator->unix_channels, record->socket);
    sighting.bytes = record->bytes;
    /* No hook shows the closing of a UNIX socket, so its `eof` has no cause either. */
    sighting.unmatched = sighting.kind != BLT_SEND;
    if (call && sighting.kind == BLT_SEND) {
        rc = call->datagram ? claim_datagram(translator, call, record) : 0;
        sighting.mark = call->mark;
        sighting.takers = call->takers;
        sighting.group = record->position;
        sighting.doubted = call->doubted || !whole;
        sighting.provisional = true;
    } else if (whole && !call->doubted && (!call->receiver || call->receiver == record->socket)) {
        sighting.unmatched = false;
        sighting.wants = call->wants;
        sighting.want_count = (uint32_t)call->want_count;
        sighting.leaves_last = !call->last_freed;
        sighting.expected = call->expected;
    }
    if (!rc)
        rc = blt_push_on_socket(translator, &sighting);
    blt_map_remove(&translator->unix_calls, record->task.tid);
    free_call(call);
    return rc;
}

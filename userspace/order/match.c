/* Which sends a receive has read. */
#include <stdlib.h>

#include "order/internal.h"

static bool reads_stream(const struct blt_sighting *seen)
{
    return seen->placed && (seen->kind == BLT_RECV || seen->kind == BLT_PEEK);
}

void blt_order_withdraw(struct blt_order *order, offer_id id)
{
    const struct offer *offer = &order->offers.all[id];

    if (!offer->gsn)
        waiter_at(order, offer->ticket)->offer = 0;
    if (offer->stream)
        offer->stream->settled = MAX(offer->stream->settled, offer->end);
    blt_offers_remove(&order->offers, id);
}

static void unplace(struct blt_order *order, offer_id id)
{
    const struct offer *offer = &order->offers.all[id];

    if (!offer->gsn)
        waiter_at(order, offer->ticket)->seen.placed = false;
    blt_order_withdraw(order, id);
}

void blt_order_doubt(struct blt_order *order, struct blt_channel *channel)
{
    while (channel->out.first)
        unplace(order, channel->out.first);
}

/* When two sends claim one byte, neither can be believed. */
static bool withdraw_rivals(struct blt_order *order, struct stream *stream, uint64_t start,
                            uint64_t end)
{
    bool found = false;
    offer_id id;

    while ((id = blt_offers_seek_back(&order->offers, stream, start)) &&
           order->offers.all[id].start < end) {
        unplace(order, id);
        found = true;
    }
    return found;
}

int blt_order_offer(struct blt_order *order, uint64_t ticket)
{
    struct waiter *waiter = waiter_at(order, ticket);
    struct blt_sighting *seen = &waiter->seen;
    struct offers *offers = &order->offers;
    struct offer *offer;
    offer_id id;

    if (seen->takers) {
        id = (offer_id)blt_map_number(&offers->marks, seen->mark);
        if (id) {
            blt_order_withdraw(order, id);
            return 0;
        }
        id = blt_offers_add_mark(offers, seen->mark, seen->takers, seen->takers != BLT_ANY_TAKERS);
    } else if (seen->placed && seen->kind == BLT_SEND && seen->bytes) {
        struct blt_channel *channel = seen->channel;
        uint64_t end = seen->position + seen->bytes;

        if (channel->peer && !channel->peer->users)
            return 0;
        if (withdraw_rivals(order, &channel->out, seen->position, end)) {
            blt_order_settle(channel, end);
            seen->placed = false;
            return 0;
        }
        /* A send that comes after its bytes were read shows that waiting is worth it. */
        if (seen->position < channel->out.read_to)
            channel->out.fell_silent = false;
        id = blt_offers_add_span(offers, &channel->out, seen->position, end);
    } else {
        return 0;
    }
    if (!id)
        return -ENOMEM;
    offer = &offers->all[id];
    offer->ticket = ticket;
    offer->process_id = seen->actor->process.id;
    waiter->offer = id;
    if (offers->by_age[offer->claimed].count >
        (offer->claimed ? order->limits.unread : order->limits.unclaimed))
        blt_order_withdraw(order, offers->by_age[offer->claimed].oldest);
    return 0;
}

static void wait_until(struct match *match, uint64_t deadline_ns)
{
    match->deadline_ns = MAX(match->deadline_ns, deadline_ns);
}

static int add_take(struct blt_order *order, offer_id id, uint64_t amount, struct match *match)
{
    const struct offer *offer = &order->offers.all[id];

    if (!offer->gsn) {
        const struct blt_sighting *sender = &waiter_at(order, offer->ticket)->seen;

        /* Only an event without causes of its own can safely be moved ahead. */
        if (sender->want_count || reads_stream(sender)) {
            match->whole = false;
            return 0;
        }
        if (sender->provisional)
            wait_until(match, sender->time_ns + order->limits.brief_wait_ns);
    }
    if (BLT_RESERVE(order->takes, order->take_capacity, order->take_count + 1))
        return -ENOMEM;
    order->takes[order->take_count++] = (struct take){.offer = id, .amount = amount};
    return 0;
}

/* Bytes up to `end` have no known send. */
static void note_hole(const struct blt_order *order, const struct blt_sighting *seen,
                      const struct stream *stream, uint64_t end, struct match *match)
{
    const struct blt_order_limits *limits = &order->limits;
    bool maybe_lost = order->lost && order->last_loss_ns + limits->long_wait_ns >= seen->time_ns;
    bool maybe_consumed = seen->kind == BLT_PEEK && end <= stream->read_to;

    match->whole = false;
    if (end <= stream->settled)
        return;
    wait_until(match, seen->time_ns + (maybe_lost || maybe_consumed || stream->fell_silent
                                           ? limits->brief_wait_ns
                                           : limits->long_wait_ns));
}

static int match_stream(struct blt_order *order, const struct blt_sighting *seen,
                        struct match *match)
{
    const struct offer *all = order->offers.all;
    const struct stream *stream;
    uint64_t at, end;

    if (!seen->channel->peer) {
        match->whole = false;
        wait_until(match, seen->time_ns + order->limits.brief_wait_ns);
        return 0;
    }
    stream = &seen->channel->peer->out;
    at = seen->position + seen->channel->skew;
    end = at + seen->bytes;
    for (offer_id id = blt_offers_seek(&order->offers, stream, at); id && all[id].start < end;
         id = all[id].after) {
        if (all[id].start > at) {
            note_hole(order, seen, stream, all[id].start, match);
            at = all[id].start;
        }
        if (add_take(order, id, MIN(all[id].end, end) - at, match))
            return -ENOMEM;
        at = all[id].end;
    }
    if (at < end)
        note_hole(order, seen, stream, end, match);
    return 0;
}

int blt_order_match(struct blt_order *order, const struct waiter *waiter, struct match *match)
{
    const struct blt_sighting *seen = &waiter->seen;
    const uint64_t *wants = seen->want_count > 1 ? seen->wants : &waiter->only_want;
    uint64_t brief_deadline_ns = seen->time_ns + order->limits.brief_wait_ns;

    *match = (struct match){.whole = !seen->unmatched};
    order->take_count = 0;
    if (seen->provisional)
        wait_until(match, brief_deadline_ns);
    for (uint32_t i = 0; i < seen->want_count; i++) {
        offer_id id = (offer_id)blt_map_number(&order->offers.marks, wants[i]);

        if (!id) {
            match->whole = false;
            wait_until(match, brief_deadline_ns);
        } else if (add_take(order, id, 1, match)) {
            return -ENOMEM;
        }
    }
    return reads_stream(seen) ? match_stream(order, seen, match) : 0;
}

static int by_gsn(const void *left, const void *right)
{
    const struct cause *a = left, *b = right;

    return (a->gsn > b->gsn) - (a->gsn < b->gsn);
}

static int by_process_then_gsn(const void *left, const void *right)
{
    const struct cause *a = left, *b = right;

    if (a->process_id != b->process_id)
        return a->process_id > b->process_id ? 1 : -1;
    return by_gsn(left, right);
}

/* Puts `next` after the first `count` causes, or in place of the last if that is its process's. */
static size_t keep_latest(struct cause *causes, size_t count, struct cause next)
{
    if (!count || causes[count - 1].process_id != next.process_id)
        causes[count++] = next;
    else if (next.gsn > causes[count - 1].gsn)
        causes[count - 1] = next;
    return count;
}

int blt_order_name_causes(struct blt_order *order)
{
    size_t count = 0;

    if (BLT_RESERVE(order->causes, order->cause_capacity, order->take_count) ||
        BLT_RESERVE(order->cause_gsns, order->gsn_capacity, order->take_count) ||
        BLT_RESERVE(order->cause_slots, order->slot_capacity, order->take_count))
        return -ENOMEM;
    for (size_t i = 0; i < order->take_count; i++) {
        offer_id id = order->takes[i].offer;
        const struct offer *offer = &order->offers.all[id];

        count =
            keep_latest(order->causes, count, (struct cause){offer->gsn, offer->process_id, id});
    }
    if (count > 1) {
        size_t runs = count;

        qsort(order->causes, runs, sizeof(*order->causes), by_process_then_gsn);
        count = 0;
        for (size_t i = 0; i < runs; i++)
            count = keep_latest(order->causes, count, order->causes[i]);
        qsort(order->causes, count, sizeof(*order->causes), by_gsn);
    }
    for (size_t i = 0; i < count; i++) {
        order->cause_gsns[i] = order->causes[i].gsn;
        order->cause_slots[i] = order->causes[i].slot;
    }
    return (int)count;
}

void blt_order_consume(struct blt_order *order, const struct waiter *waiter,
                       const struct match *match)
{
    const struct blt_sighting *seen = &waiter->seen;

    if (reads_stream(seen) && seen->channel->peer) {
        struct stream *stream = &seen->channel->peer->out;

        if (!match->whole && match->deadline_ns >= seen->time_ns + order->limits.long_wait_ns)
            stream->fell_silent = true;
        if (seen->kind != BLT_PEEK)
            stream->read_to =
                MAX(stream->read_to, seen->position + seen->channel->skew + seen->bytes);
    }
    if (seen->kind == BLT_PEEK)
        return;
    for (size_t i = 0; i < order->take_count; i++) {
        offer_id id = order->takes[i].offer;
        struct offer *offer = &order->offers.all[id];

        /* A mark that was asked for twice is already gone. */
        if (!offer->untaken)
            continue;
        if (offer->stream)
            offer->stream->resume = id;
        offer->untaken -= MIN(offer->untaken, order->takes[i].amount);
        if (!offer->untaken)
            blt_offers_remove(&order->offers, id);
    }
}

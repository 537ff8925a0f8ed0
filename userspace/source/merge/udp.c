/*
 * UDP across hosts. A datagram is matched only if it was sent once and received once, and the less
 * its addresses agree, the more else must speak for it.
 */
#include <stdlib.h>
#include <string.h>

#include "source/merge/internal.h"

#define FIRST_MULTICAST_OCTET 224

/* A datagram, as it left or reached a process. */
struct passage {
    struct origin origin;
    uint64_t identity;
    uint64_t source, destination; /* hashed */
    uint32_t bytes;
    bool sent;
    bool has_ip_id;
    bool for_many;
};

struct namesakes {
    size_t send, receive; /* the latest passages */
    uint32_t sends, receives;
};

static bool is_for_many(const char *destination)
{
    if (*destination == '[')
        return !strncmp(destination, "[ff", strlen("[ff"));
    return strtoul(destination, NULL, 10) >= FIRST_MULTICAST_OCTET || strstr(destination, ".255:");
}

static struct passage passage_of(const struct blt_event *event, struct origin origin)
{
    const struct blt_link *link = event->link;
    bool sent = event->kind == BLT_SEND;
    const char *destination = sent ? link->remote : link->local;

    return (struct passage){.origin = origin,
                            .identity = event->position,
                            .source = blt_hash_text(sent ? link->local : link->remote),
                            .destination = blt_hash_text(destination),
                            .bytes = (uint32_t)event->bytes,
                            .sent = sent,
                            .has_ip_id = *link->remote != '[',
                            .for_many = is_for_many(destination)};
}

static uint64_t addressed_key(const struct passage *passage)
{
    return blt_mix(blt_mix(passage->identity + passage->source) + passage->destination);
}

/* The same for both directions between a socket and one remote endpoint. */
static uint64_t flow_of(const struct passage *passage)
{
    return blt_mix(passage->origin.feed->salt + (passage->source ^ passage->destination));
}

static uint64_t pair_key(uint64_t from_flow, uint64_t to_flow)
{
    return blt_mix(from_flow) + to_flow;
}

static int vote(struct datagrams *all, uint64_t key)
{
    return blt_map_set_number(&all->votes, key, blt_map_number(&all->votes, key) + 1);
}

static struct namesakes *find(const struct datagrams *all, uint64_t key)
{
    uintptr_t number = blt_map_number(&all->by_key, key);

    return number ? &all->namesakes[number - 1] : NULL;
}

static struct namesakes *file_under(struct datagrams *all, uint64_t key, size_t passage)
{
    struct namesakes *namesakes = find(all, key);

    if (!namesakes) {
        if (BLT_RESERVE(all->namesakes, all->namesake_capacity, all->namesake_count + 1) ||
            blt_map_set_number(&all->by_key, key, all->namesake_count + 1))
            return NULL;
        namesakes = &all->namesakes[all->namesake_count++];
    }
    if (all->passages[passage].sent) {
        namesakes->send = passage;
        namesakes->sends++;
    } else {
        namesakes->receive = passage;
        namesakes->receives++;
    }
    return namesakes;
}

static int add_passage(struct datagrams *all, const struct passage *passage)
{
    const struct namesakes *namesakes;
    size_t number = all->count;

    if (BLT_RESERVE(all->passages, all->capacity, number + 1))
        return -ENOMEM;
    all->passages[all->count++] = *passage;
    if (!file_under(all, addressed_key(passage), number))
        return -ENOMEM;
    if (!passage->has_ip_id)
        return 0;
    namesakes = file_under(all, passage->identity, number);
    if (!namesakes || (!passage->sent && vote(all, flow_of(passage))))
        return -ENOMEM;
    if (namesakes->sends != 1 || namesakes->receives != 1)
        return 0;
    return vote(all, pair_key(flow_of(&all->passages[namesakes->send]),
                              flow_of(&all->passages[namesakes->receive])));
}

int blt_udp_note(struct datagrams *all, const struct blt_event *event, struct origin origin)
{
    struct passage passage;

    if (!event->placed || event->kind > BLT_RECV || !blt_leaves_host(event->link))
        return 0;
    passage = passage_of(event, origin);
    return add_passage(all, &passage);
}

/*
 * An IPv4 id has 16 bits, so strangers who repeat one payload do share identities. Where NAT has
 * changed an address, the sender must therefore account for most of what came from that address;
 * where it has changed both, an answer must also have found its way back.
 */
static bool survived_nat(const struct datagrams *all, const struct passage *sent,
                         const struct passage *got)
{
    uint64_t from = flow_of(sent), to = flow_of(got);

    if (sent->source == got->destination ||
        2 * blt_map_number(&all->votes, pair_key(from, to)) <= blt_map_number(&all->votes, to))
        return false;
    return sent->source == got->source || sent->destination == got->destination ||
           blt_map_number(&all->votes, pair_key(to, from));
}

int blt_udp_match(const struct datagrams *all, struct blt_feed *feed, struct pending *pending)
{
    struct blt_event *event = &pending->event;
    const struct namesakes *namesakes;
    const struct passage *sent;
    struct passage got;
    bool translated;

    if (!event->placed || event->cause_count || !blt_leaves_host(event->link))
        return 0;
    got = passage_of(event, (struct origin){feed});
    namesakes = find(all, addressed_key(&got));
    translated = !namesakes || !namesakes->sends;
    if (translated)
        namesakes = got.has_ip_id ? find(all, got.identity) : NULL;
    if (!namesakes || namesakes->sends != 1)
        return 0;
    sent = &all->passages[namesakes->send];
    if (sent->origin.feed == feed || got.bytes > sent->bytes ||
        (namesakes->receives > 1 && (translated || !sent->for_many)) ||
        (translated && !survived_nat(all, sent, &got)))
        return 0;
    event->unmatched = false;
    return add_cause(pending, sent->origin);
}

int blt_udp_forget_written(struct datagrams *all)
{
    struct datagrams kept = {0};
    int rc = 0;

    for (size_t i = 0; i < all->count && !rc; i++) {
        const struct passage *passage = &all->passages[i];

        if (passage->origin.ordinal >= passage->origin.feed->forget_before)
            rc = add_passage(&kept, passage);
    }
    blt_udp_release(all);
    *all = kept;
    return rc;
}

void blt_udp_release(struct datagrams *all)
{
    free(all->passages);
    free(all->namesakes);
    blt_map_release(&all->by_key);
    blt_map_release(&all->votes);
}

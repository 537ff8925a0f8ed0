/*
 * Which send a datagram came from. Within a host, a datagram's bytes stay where its sender put
 * them, so that place, with a digest of them, tells it even from an identical one. If they were
 * copied on the way, the digest must belong to just one datagram in flight.
 */
#include <stdlib.h>
#include <string.h>
#include <xxhash.h>

#include "base/endpoint.h"
#include "source/probe/internal.h"

#define MAX_CHANNELS  8192
#define MAX_DATAGRAMS (1 << 17)

/* Longer than a datagram waits for its neighbour's address. */
#define HELD_NS (10 * NS_PER_S)

struct datagram {
    struct probe_packet packet; /* `length` is what remains of its send, from this datagram on */
    uint64_t mark;
    bool read;
};

struct namesakes {
    uint64_t place; /* of the latest */
    uint32_t unread;
};

/* What a thread's send has put on the wire so far. */
struct send {
    struct probe_packet packet;
    uint64_t socket;
    uint64_t mark;
    uint32_t datagrams;
    uint32_t corked; /* bytes of the sends before it that put nothing there */
    bool confused;
};

void blt_udp_start(struct blt_translator *translator)
{
    translator->udp_channels = (struct blt_recent){sizeof(struct held_channel), MAX_CHANNELS};
    translator->udp_holders = (struct blt_recent){sizeof(uint64_t), MAX_CHANNELS};
    translator->datagrams_by_place = (struct blt_recent){sizeof(struct datagram), MAX_DATAGRAMS};
    translator->datagrams_by_digest = (struct blt_recent){sizeof(struct namesakes), MAX_DATAGRAMS};
}

void blt_udp_forget(struct blt_translator *translator)
{
    const struct blt_map_entry *entry;

    for (size_t at = 0; (entry = blt_map_next(&translator->udp_sends, &at));)
        free(entry->pointer);
    blt_map_release(&translator->udp_sends);
    blt_recent_release(&translator->datagrams_by_place);
    blt_recent_release(&translator->datagrams_by_digest);
}

static uint64_t place_of(const struct probe_packet *packet)
{
    return blt_mix(packet->location) ^ packet->digest;
}

static int add_datagram(struct blt_translator *translator, const struct probe_packet *packet,
                        uint64_t mark)
{
    struct datagram *datagram = blt_recent_add(&translator->datagrams_by_place, place_of(packet));
    struct namesakes *namesakes = blt_recent_find(&translator->datagrams_by_digest, packet->digest);

    if (!datagram)
        return -ENOMEM;
    *datagram = (struct datagram){.packet = *packet, .mark = mark};
    if (!packet->digest)
        return 0;
    namesakes =
        namesakes ? namesakes : blt_recent_add(&translator->datagrams_by_digest, packet->digest);
    if (!namesakes)
        return -ENOMEM;
    namesakes->place = place_of(packet);
    namesakes->unread++;
    return 0;
}

/* Each datagram of a train that starts in this part of the payload. */
static int add_datagrams(struct blt_translator *translator, const struct probe_packet *part,
                         struct send *send)
{
    uint32_t step = part->segment && !part->digest ? part->segment : MAX(part->length, 1);

    for (uint32_t start = roundup(part->offset, step);
         start < MIN(part->offset + part->extent, part->length); start += step) {
        struct probe_packet packet = *part;

        packet.location += start - part->offset;
        packet.length -= start;
        if (add_datagram(translator, &packet, send->mark))
            return -ENOMEM;
        send->datagrams++;
    }
    return 0;
}

static bool may_be_earlier(const struct blt_translator *translator, const struct probe_udp *record)
{
    const uint64_t *held_ns = record->head.flags & PROBE_PROVISIONAL
                                  ? blt_recent_find(&translator->udp_holders, record->socket)
                                  : NULL;

    return held_ns && *held_ns + HELD_NS > translator->time_ns;
}

static int note_held(struct blt_translator *translator, uint64_t socket)
{
    uint64_t *held_ns = blt_recent_add(&translator->udp_holders, socket);

    if (held_ns)
        *held_ns = translator->time_ns;
    return held_ns ? 0 : -ENOMEM;
}

int blt_translate_packet(struct blt_translator *translator, const struct probe_udp *record)
{
    struct send *send = blt_entry_of(&translator->udp_sends, record->task.tid, sizeof(*send));
    const struct probe_packet *packet = &record->packet;

    if (!send)
        return -ENOMEM;
    if (!packet->length || may_be_earlier(translator, record))
        return 0;
    if (send->socket != record->socket || !send->mark)
        *send = (struct send){.packet = *packet,
                              .socket = record->socket,
                              .mark = new_mark(translator),
                              .corked = send->socket == record->socket ? send->corked : 0};
    else if (!packet->offset && packet->digest == send->packet.digest &&
             packet->length == send->packet.length &&
             (packet->digest || packet->location == send->packet.location))
        return 0; /* the same one, at another device */
    else if (!packet->offset)
        /* A tunnel's wrapping is longer. One as long may be an earlier send's, that was held up. */
        send->confused |= packet->length == send->packet.length;
    return packet->length == send->packet.length ? add_datagrams(translator, packet, send) : 0;
}

static bool same_end(const struct probe_endpoint *a, const struct probe_endpoint *b)
{
    return a->port == b->port && !memcmp(a->address, b->address, sizeof(a->address));
}

static bool is_for_many(const struct probe_endpoint *destination)
{
    static const uint8_t mapped[12] = {[10] = 0xff, [11] = 0xff};
    const uint8_t *address = destination->address;

    /* A subnet's broadcast address cannot be told for sure, but ends like this. */
    return memcmp(address, mapped, sizeof(mapped)) != 0 ? address[0] == 0xff
                                                        : address[12] >= 224 || address[15] == 0xff;
}

/* NAT may have changed either end. An untraced peer may send the same bytes, or send them back. */
static bool could_be(const struct datagram *datagram, const struct probe_packet *got,
                     bool same_place)
{
    const struct probe_packet *sent = &datagram->packet;
    bool source = same_end(&sent->source, &got->source);
    bool destination = same_end(&sent->destination, &got->destination);

    if ((datagram->read && !(source && is_for_many(&sent->destination))) ||
        (!source && same_end(&sent->source, &got->destination)) ||
        (blt_address_is_loopback(sent->destination.address) && sent->netns != got->netns))
        return false;
    if (same_place)
        return source || (sent->ip_id && sent->ip_id == got->ip_id);
    return source && (destination || sent->ip_id);
}

static struct datagram *find_datagram(struct blt_translator *translator,
                                      const struct probe_packet *got)
{
    struct datagram *datagram = blt_recent_find(&translator->datagrams_by_place, place_of(got));
    const struct namesakes *namesakes =
        blt_recent_find(&translator->datagrams_by_digest, got->digest);

    if (datagram && got->location && could_be(datagram, got, true))
        return datagram;
    datagram = namesakes && namesakes->unread == 1
                   ? blt_recent_find(&translator->datagrams_by_place, namesakes->place)
                   : NULL;
    return datagram && could_be(datagram, got, false) ? datagram : NULL;
}

static void mark_read(struct blt_translator *translator, struct datagram *datagram)
{
    struct namesakes *namesakes =
        blt_recent_find(&translator->datagrams_by_digest, datagram->packet.digest);

    if (!datagram->read && namesakes && !--namesakes->unread)
        blt_recent_remove(&translator->datagrams_by_digest, datagram->packet.digest);
    datagram->read = true;
}

static struct blt_channel *channel_of(struct blt_translator *translator, uint64_t socket,
                                      const struct probe_endpoint *local,
                                      const struct probe_endpoint *remote)
{
    uint64_t key =
        XXH3_64bits_withSeed(local->address, sizeof(local->address), socket + local->port) ^
        XXH3_64bits_withSeed(remote->address, sizeof(remote->address), remote->port);
    struct blt_channel *channel = blt_held_channel(&translator->udp_channels, key);
    char local_text[BLT_ENDPOINT_SIZE], remote_text[BLT_ENDPOINT_SIZE];

    if (channel)
        return channel;
    return blt_hold_channel(
        translator, &translator->udp_channels, key,
        &(struct blt_link){
            .proto = BLT_UDP,
            .local = blt_format_endpoint(local_text, local->address, local->port),
            .remote = remote->port ? blt_format_endpoint(remote_text, remote->address, remote->port)
                                   : ""});
}

static int translate_send(struct blt_translator *translator, const struct probe_udp *record,
                          struct blt_sighting *sighting)
{
    struct send *send = blt_entry_of(&translator->udp_sends, record->task.tid, sizeof(*send));
    struct probe_packet packet = record->packet;

    if (!send)
        return -ENOMEM;
    if (send->socket != record->socket)
        *send = (struct send){.socket = record->socket};
    if (send->mark) {
        packet = send->packet;
        /* With MSG_MORE, several sends make one datagram, and the last of them is its cause. */
        if (!send->confused &&
            (packet.length == record->bytes || packet.length == send->corked + record->bytes)) {
            sighting->mark = send->mark;
            sighting->takers = is_for_many(&packet.destination) ? BLT_ANY_TAKERS : send->datagrams;
            sighting->identity = packet.digest;
        }
        blt_map_remove(&translator->udp_sends, record->task.tid);
        free(send);
    } else {
        send->corked += record->bytes;
        if (note_held(translator, record->socket))
            return -ENOMEM;
    }
    sighting->channel = channel_of(translator, record->socket, &packet.source, &packet.destination);
    return sighting->channel ? blt_push_on_socket(translator, sighting) : -ENOMEM;
}

int blt_translate_udp(struct blt_translator *translator, const struct probe_udp *record)
{
    struct blt_sighting sighting = blt_sighting_of(translator, &record->task, record->kind);
    const struct probe_packet *got = &record->packet;
    bool known = !(record->head.flags & PROBE_UNPLACED);
    struct datagram *datagram;
    uint64_t mark;

    sighting.bytes = record->bytes;
    if (sighting.kind == BLT_SEND)
        return translate_send(translator, record, &sighting);
    if (record->head.flags & PROBE_DOUBT &&
        blt_order_doubt_group(translator->order, record->socket))
        return -ENOMEM;
    datagram = known ? find_datagram(translator, got) : NULL;
    mark = datagram ? datagram->mark : 0;
    sighting.wants = &mark;
    sighting.want_count = datagram != NULL;
    /* If it is longer than its send, the kernel has joined another's datagrams to it. */
    sighting.unmatched = !datagram || got->length > datagram->packet.length;
    sighting.identity = known ? got->digest : 0;
    sighting.provisional = record->head.flags & PROBE_PROVISIONAL;
    sighting.group = record->socket;
    if (datagram && sighting.kind == BLT_RECV)
        mark_read(translator, datagram);
    sighting.channel = channel_of(translator, record->socket, &got->destination, &got->source);
    return sighting.channel ? blt_push_on_socket(translator, &sighting) : -ENOMEM;
}

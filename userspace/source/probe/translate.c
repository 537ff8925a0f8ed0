#include <stdlib.h>

#include "source/probe/internal.h"

struct blt_translator *blt_translator_new(struct blt_order *order, const char *host,
                                          uint64_t boot_ns)
{
    struct blt_translator *translator = calloc(1, sizeof(*translator));

    if (!translator)
        return NULL;
    translator->order = order;
    translator->host = host;
    translator->boot_ns = boot_ns;
    TAILQ_INIT(&translator->ended);
    blt_udp_start(translator);
    blt_unix_start(translator);
    blt_unix_buffers_start(translator);
    translator->sockets = blt_sockets_new(order);
    if (!translator->sockets) {
        blt_translator_free(translator);
        return NULL;
    }
    return translator;
}

void blt_translator_expect_stamps(struct blt_translator *translator,
                                  const struct blt_bloom_params *params)
{
    translator->stamp_params = *params;
}

/* What is known by a kernel address is safe only while every change to it is seen. */
static void forget_all_under_way(struct blt_translator *translator)
{
    blt_udp_forget(translator);
    blt_unix_forget(translator);
    blt_forget_writes(translator);
}

void blt_translator_free(struct blt_translator *translator)
{
    if (!translator)
        return;
    forget_all_under_way(translator);
    blt_forget_ticks(translator, false); /* the order may be gone */
    blt_free_processes(translator);
    blt_recent_release(&translator->udp_channels);
    blt_recent_release(&translator->udp_holders);
    blt_recent_release(&translator->unix_channels);
    blt_sockets_free(translator->sockets);
    free(translator);
}

void *blt_entry_of(struct blt_map *map, uint64_t key, size_t size)
{
    void *entry = blt_map_pointer(map, key);

    if (entry)
        return entry;
    entry = calloc(1, size);
    if (entry && blt_map_set_pointer(map, key, entry)) {
        free(entry);
        return NULL;
    }
    return entry;
}

struct blt_channel *blt_held_channel(const struct blt_recent *channels, uint64_t key)
{
    const struct held_channel *held = blt_recent_find(channels, key);

    return held ? held->channel : NULL;
}

struct blt_channel *blt_hold_channel(struct blt_translator *translator, struct blt_recent *channels,
                                     uint64_t key, const struct blt_link *link)
{
    struct blt_channel *replaced = blt_held_channel(channels, key);
    struct held_channel *held;

    if (replaced)
        blt_order_drop_channel(translator->order, replaced);
    blt_recent_remove(channels, key);
    held = blt_recent_oldest(channels);
    if (held && held->channel)
        blt_order_drop_channel(translator->order, held->channel);
    held = blt_recent_add(channels, key);
    if (!held)
        return NULL;
    held->channel = blt_order_channel(translator->order, link);
    return held->channel;
}

struct blt_sighting blt_sighting_of(const struct blt_translator *translator,
                                    const struct probe_task *task, enum probe_kind kind)
{
    static const enum blt_kind kinds[] = {
        [PROBE_SEND] = BLT_SEND,       [PROBE_RECV] = BLT_RECV,     [PROBE_PEEK] = BLT_PEEK,
        [PROBE_CONNECT] = BLT_CONNECT, [PROBE_ACCEPT] = BLT_ACCEPT, [PROBE_CLOSE] = BLT_CLOSE,
        [PROBE_EOF] = BLT_EOF};
    const struct process *process = blt_find_process(translator, task);

    return (struct blt_sighting){.actor = process ? process->actor : NULL,
                                 .time_ns = translator->time_ns,
                                 .tid = task->tid,
                                 .kind = kinds[kind]};
}

int blt_push_on_socket(struct blt_translator *translator, const struct blt_sighting *sighting)
{
    if (sighting->actor && sighting->channel)
        return blt_push_stamped(translator, sighting);
    blt_order_lose(translator->order, 1);
    return 0;
}

static int translate_tcp(struct blt_translator *translator, const struct probe_io *record)
{
    struct blt_sighting sighting = blt_sighting_of(translator, &record->task, record->kind);
    uint8_t flags = record->head.flags;

    if (sighting.kind == BLT_CONNECT) {
        if (blt_sockets_open(translator->sockets, record->socket))
            return -ENOMEM;
        sighting.group = record->socket;
    }
    if (blt_sockets_use(translator->sockets, record->socket, &sighting.channel))
        return -ENOMEM;
    sighting.bytes = record->bytes;
    sighting.position = record->position;
    sighting.placed = !(flags & PROBE_UNPLACED);
    sighting.provisional = flags & PROBE_PROVISIONAL || sighting.kind == BLT_CONNECT;
    sighting.unmatched = sighting.kind != BLT_SEND && !sighting.placed;
    if (sighting.channel && flags & PROBE_DOUBT)
        blt_order_doubt(translator->order, sighting.channel);
    if (sighting.channel && sighting.kind == BLT_SEND && !sighting.placed)
        blt_order_settle(sighting.channel, record->position);
    return blt_push_on_socket(translator, &sighting);
}

int blt_translate(struct blt_translator *translator, const struct probe_head *record)
{
    const struct probe_notice *end = (const void *)record;
    const void *body = record;

    /* Two processors can read the clock in one order and enter the ring in the other. */
    translator->time_ns = MAX(translator->time_ns, translator->boot_ns + record->time_ns);
    if (record->dropped != translator->dropped || record->lost != translator->lost) {
        forget_all_under_way(translator);
        blt_forget_ticks(translator, true);
    }
    translator->dropped = record->dropped;
    translator->lost = record->lost;
    switch ((enum probe_tag)record->tag) {
    case PROBE_NAME:
    case PROBE_FORK:
    case PROBE_EXIT:
    case PROBE_WAIT:
        return blt_translate_life(translator, body);
    case PROBE_TEXT:
        return blt_translate_text(translator, body);
    case PROBE_STAMP:
        return blt_translate_stamp(translator, body);
    case PROBE_TCP_SOCKET:
        return blt_sockets_describe(translator->sockets, body);
    case PROBE_TCP_DESTROY:
        blt_sockets_destroy(translator->sockets, end->socket);
        return 0;
    case PROBE_TCP_REFUSED:
        blt_sockets_destroy(translator->sockets, end->socket);
        return blt_order_doubt_group(translator->order, end->socket);
    case PROBE_TCP_EVENT:
        return translate_tcp(translator, body);
    case PROBE_UDP_PACKET:
        return blt_translate_packet(translator, body);
    case PROBE_UDP_EVENT:
        return blt_translate_udp(translator, body);
    case PROBE_UDP_DOUBT:
        return blt_order_doubt_group(translator->order, end->socket);
    case PROBE_UNIX_SOCKET:
        return blt_translate_unix_socket(translator, body);
    case PROBE_UNIX_OPENING:
        return blt_translate_unix_opening(translator, body);
    case PROBE_UNIX_QUEUED:
    case PROBE_UNIX_COPIED:
    case PROBE_UNIX_FREED:
        return blt_translate_buffer(translator, body);
    case PROBE_UNIX_EVENT:
        return blt_translate_unix(translator, body);
    }
    return -EPROTO;
}

int blt_translator_finish(struct blt_translator *translator)
{
    const struct blt_map_entry *entry;
    int rc = 0;

    for (size_t at = 0; !rc && (entry = blt_map_next(&translator->processes, &at));)
        rc = blt_end_lines(translator, entry->pointer);
    return rc;
}

/* UNIX sockets: their names, and the opening of their connections. */
#include <string.h>

#include "source/probe/internal.h"

#define MAX_OPENINGS 65536

/* Two threads that connect within this time may have been shown the same connection. */
#define RACE_NS (100 * NS_PER_MS)

struct opening {
    uint64_t mark;
    uint64_t time_ns;
    uint32_t tid;
};

void blt_unix_start(struct blt_translator *translator)
{
    translator->unix_channels =
        (struct blt_recent){sizeof(struct held_channel), PROBE_UNIX_SOCKETS};
    translator->unix_openings = (struct blt_recent){sizeof(struct opening), MAX_OPENINGS};
}

/* An abstract name starts with a NUL, and may hold more; each is shown as @, as `ss` does. */
static const char *format_path(char text[PROBE_PATH_SIZE + 1], const struct probe_path *path)
{
    bool abstract = path->size && !path->bytes[0];

    for (uint32_t i = 0; i < path->size; i++)
        text[i] = (char)(abstract && !path->bytes[i] ? '@' : path->bytes[i]);
    text[path->size] = '\0';
    return text;
}

static struct blt_channel *describe(struct blt_translator *translator,
                                    const struct probe_unix *record, bool held)
{
    char local[PROBE_PATH_SIZE + 1], remote[PROBE_PATH_SIZE + 1];
    const struct blt_link link = {.proto = BLT_UNIX,
                                  .local = format_path(local, &record->local),
                                  .remote = format_path(remote, &record->remote)};

    return held ? blt_hold_channel(translator, &translator->unix_channels, record->socket, &link)
                : blt_order_channel(translator->order, &link);
}

int blt_translate_unix_socket(struct blt_translator *translator, const struct probe_unix *record)
{
    return describe(translator, record, true) ? 0 : -ENOMEM;
}

static int note_connect(struct blt_translator *translator, const struct probe_unix *record,
                        struct blt_sighting *connect)
{
    struct opening *opening = blt_recent_find(&translator->unix_openings, record->socket);
    bool raced =
        opening && opening->tid != connect->tid && opening->time_ns + RACE_NS > connect->time_ns;

    if (raced || !record->socket) {
        blt_recent_remove(&translator->unix_openings, record->socket);
        return 0;
    }
    opening = blt_recent_add(&translator->unix_openings, record->socket);
    if (!opening)
        return -ENOMEM;
    *opening = (struct opening){
        .mark = new_mark(translator), .time_ns = connect->time_ns, .tid = connect->tid};
    connect->mark = opening->mark;
    connect->takers = 1;
    return 0;
}

int blt_translate_unix_opening(struct blt_translator *translator, const struct probe_unix *record)
{
    struct blt_sighting sighting = blt_sighting_of(translator, &record->task, record->kind);
    const struct opening *opening = blt_recent_find(&translator->unix_openings, record->socket);
    uint64_t mark = opening ? opening->mark : 0;
    int rc;

    if (sighting.kind == BLT_ACCEPT) {
        sighting.wants = &mark;
        sighting.want_count = mark != 0;
        sighting.unmatched = !mark;
        blt_recent_remove(&translator->unix_openings, record->socket);
    } else if (note_connect(translator, record, &sighting)) {
        return -ENOMEM;
    }
    sighting.channel = describe(translator, record, false);
    if (!sighting.channel)
        return -ENOMEM;
    rc = blt_push_on_socket(translator, &sighting);
    blt_order_drop_channel(translator->order, sighting.channel);
    return rc;
}

#include "source/probe/translate.h"

#include <stdlib.h>
#include <string.h>

#include "base/map.h"
#include "source/probe/sockets.h"

struct process {
    struct blt_actor *actor;
    uint64_t start_ns;
};

struct blt_translator {
    struct blt_order *order;
    const char *host;
    uint64_t boot_ns;
    uint64_t time_ns;
    uint64_t marks;
    struct blt_map processes; /* by pid */
    struct blt_sockets *sockets;
};

struct blt_translator *blt_translator_new(struct blt_order *order, const char *host,
                                          uint64_t boot_ns)
{
    struct blt_translator *translator = calloc(1, sizeof(*translator));

    if (!translator)
        return NULL;
    translator->order = order;
    translator->host = host;
    translator->boot_ns = boot_ns;
    translator->sockets = blt_sockets_new(order);
    if (!translator->sockets) {
        blt_translator_free(translator);
        return NULL;
    }
    return translator;
}

void blt_translator_free(struct blt_translator *translator)
{
    const struct blt_map_entry *entry;

    if (!translator)
        return;
    for (size_t at = 0; (entry = blt_map_next(&translator->processes, &at));)
        free(entry->pointer);
    blt_map_release(&translator->processes);
    blt_sockets_free(translator->sockets);
    free(translator);
}

static void forget(struct blt_translator *translator, uint32_t pid)
{
    struct process *process = blt_map_pointer(&translator->processes, pid);

    if (!process)
        return;
    blt_map_remove(&translator->processes, pid);
    blt_order_drop_actor(translator->order, process->actor);
    free(process);
}

static struct blt_actor *find_actor(const struct blt_translator *translator,
                                    const struct probe_task *task)
{
    const struct process *process = blt_map_pointer(&translator->processes, task->pid);

    return process && process->start_ns == task->start_ns ? process->actor : NULL;
}

static int name_actor(struct blt_translator *translator, const struct probe_task *task,
                      const char *name, struct blt_actor **actor)
{
    struct process *process;

    *actor = find_actor(translator, task);
    if (*actor)
        return blt_order_rename(translator->order, *actor, name);
    /* If the pid is still taken, the exit of its last user was lost. */
    forget(translator, task->pid);
    *actor = blt_order_actor(translator->order, &(struct blt_process){.host = translator->host,
                                                                      .name = name,
                                                                      .pid = task->pid,
                                                                      .start_ns = task->start_ns});
    process = *actor ? malloc(sizeof(*process)) : NULL;
    if (!process || blt_map_set_pointer(&translator->processes, task->pid, process)) {
        free(process);
        return -ENOMEM;
    }
    *process = (struct process){.actor = *actor, .start_ns = task->start_ns};
    return 0;
}

static int translate_fork(struct blt_translator *translator, const struct probe_life *record,
                          const char *name, struct blt_sighting *fork)
{
    struct blt_sighting start = {.kind = BLT_START,
                                 .time_ns = fork->time_ns,
                                 .tid = record->child.tid,
                                 .wants = &fork->mark,
                                 .want_count = 1};
    int rc;

    fork->kind = BLT_FORK;
    fork->mark = ++translator->marks;
    fork->takers = 1;
    rc = blt_order_push(translator->order, fork);
    if (!rc)
        rc = name_actor(translator, &record->child, name, &start.actor);
    return rc ? rc : blt_order_push(translator->order, &start);
}

static int translate_life(struct blt_translator *translator, const struct probe_life *record)
{
    struct blt_sighting sighting = {.time_ns = translator->time_ns, .tid = record->task.tid};
    char name[PROBE_NAME_SIZE + 1] = "";
    int rc;

    memcpy(name, record->name, PROBE_NAME_SIZE);
    rc = name_actor(translator, &record->task, name, &sighting.actor);
    if (rc || record->head.tag == PROBE_NAME)
        return rc;
    if (record->head.tag == PROBE_FORK)
        return translate_fork(translator, record, name, &sighting);
    sighting.kind = BLT_EXIT;
    rc = blt_order_push(translator->order, &sighting);
    forget(translator, record->task.pid);
    return rc;
}

static int translate_io(struct blt_translator *translator, const struct probe_io *record,
                        enum blt_kind kind)
{
    uint16_t flags = record->head.flags;
    const struct blt_sighting sighting = {
        .actor = find_actor(translator, &record->task),
        .channel = blt_sockets_channel(translator->sockets, record->socket),
        .time_ns = translator->time_ns,
        .bytes = record->bytes,
        .position = record->position,
        .tid = record->task.tid,
        .kind = kind,
        .placed = !(flags & PROBE_UNPLACED),
        .provisional = flags & PROBE_PROVISIONAL,
        .unmatched = kind != BLT_SEND && flags & PROBE_UNPLACED,
    };

    /* The probe introduces both first, so only a fault of its own can bring us here. */
    if (!sighting.actor || !sighting.channel) {
        blt_order_lose(translator->order, 1);
        return 0;
    }
    if (flags & PROBE_DOUBT)
        blt_order_doubt(translator->order, sighting.channel);
    if (kind == BLT_SEND && !sighting.placed)
        blt_order_settle(sighting.channel, record->position);
    return blt_order_push(translator->order, &sighting);
}

int blt_translate(struct blt_translator *translator, const struct probe_head *record)
{
    const void *body = record;

    /* Two processors can read the clock in one order and enter the ring in the other. */
    translator->time_ns = MAX(translator->time_ns, translator->boot_ns + record->time_ns);
    switch ((enum probe_tag)record->tag) {
    case PROBE_SEND:
        return translate_io(translator, body, BLT_SEND);
    case PROBE_RECV:
        return translate_io(translator, body, BLT_RECV);
    case PROBE_PEEK:
        return translate_io(translator, body, BLT_PEEK);
    case PROBE_NAME:
    case PROBE_FORK:
    case PROBE_EXIT:
        return translate_life(translator, body);
    case PROBE_SOCKET:
        return blt_sockets_describe(translator->sockets, body);
    case PROBE_DESTROY:
        blt_sockets_destroy(translator->sockets, ((const struct probe_destroy *)body)->socket);
        return 0;
    }
    return -EPROTO;
}

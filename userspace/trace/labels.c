/* The label of a process: its name and pid, with more only where that is needed. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "base/utf8.h"
#include "trace/internal.h"

/*
 * Output replaces bytes that are not UTF-8, so labels must differ in the rest. Two strings with
 * one hash only cost a needless suffix.
 */
static uint64_t hash_as_shown(const char *text)
{
    uint64_t hash = 0;

    while (*text)
        hash = blt_mix(hash + BLT_GOLDEN + blt_utf8_next(&text));
    return hash;
}

static char *plain_label(const struct blt_process *process)
{
    char *label;

    if (!process->pid)
        return strdup(process->name);
    return asprintf(&label, "%s-%u", process->name, process->pid) < 0 ? NULL : label;
}

static int count_text(struct blt_map *counts, const char *text)
{
    uint64_t key = hash_as_shown(text);

    return blt_map_set_number(counts, key, blt_map_number(counts, key) + 1);
}

static int append(struct blt_process *process, char separator, const char *suffix)
{
    char *label;

    if (asprintf(&label, "%s%c%s", process->label, separator, suffix) < 0)
        return -ENOMEM;
    free((void *)process->label);
    process->label = label;
    return 0;
}

/* A later user of a taken label becomes "label#2", "label#3" and so on. */
static int make_unique(struct blt_map *taken, struct blt_process *process)
{
    for (;;) {
        uintptr_t earlier = blt_map_number(taken, hash_as_shown(process->label));
        char ordinal[sizeof("18446744073709551615")];

        if (count_text(taken, process->label))
            return -ENOMEM;
        if (!earlier)
            return 0;
        snprintf(ordinal, sizeof(ordinal), "%zu", (size_t)earlier + 1);
        if (append(process, '#', ordinal))
            return -ENOMEM;
    }
}

int blt_label_processes(struct blt_trace *trace)
{
    struct blt_map plain = {0}, hosts = {0}, taken = {0};
    int rc = 0;

    for (uint32_t i = 0; i < trace->info.processes && !rc; i++) {
        struct blt_process *process = &trace->processes[i];

        process->label = plain_label(process);
        if (!process->label || count_text(&plain, process->label) ||
            (*process->host && blt_map_set_number(&hosts, blt_host_key(process->host), 1)))
            rc = -ENOMEM;
    }
    trace->info.hosts = (uint32_t)hosts.count;
    for (uint32_t i = 0; i < trace->info.processes && !rc; i++) {
        struct blt_process *process = &trace->processes[i];

        if (hosts.count > 1 && *process->host &&
            blt_map_number(&plain, hash_as_shown(process->label)) > 1)
            rc = append(process, '@', process->host);
        if (!rc)
            rc = make_unique(&taken, process);
    }
    blt_map_release(&plain);
    blt_map_release(&hosts);
    blt_map_release(&taken);
    return rc;
}

/* Finding the descendants that a process had before it was followed. */
#include <dirent.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base/map.h"
#include "source/probe/probe.h"

/* 0 if the process is gone. */
static pid_t parent_of(pid_t pid)
{
    char path[32], line[256];
    const char *after_name;
    ssize_t size;
    int fd;

    snprintf(path, sizeof(path), "/proc/%d/stat", pid);
    fd = open(path, O_RDONLY | O_CLOEXEC);
    if (fd < 0)
        return 0;
    size = read(fd, line, sizeof(line) - 1);
    close(fd);
    line[MAX(size, 0)] = '\0';
    /* "pid (name) state ppid", where the name may hold anything. */
    after_name = strrchr(line, ')');
    if (!after_name || strlen(after_name) < sizeof(") S "))
        return 0;
    return (pid_t)strtol(after_name + strlen(") S "), NULL, 10);
}

static bool proc_is_ours(void)
{
    char self[16] = "";

    return readlink("/proc/self", self, sizeof(self) - 1) > 0 && strtol(self, NULL, 10) == getpid();
}

/* How many it adopted, or -ENOMEM. */
static int adopt_children(struct blt_probe *probe, DIR *proc, struct blt_map *adopted)
{
    const struct dirent *entry;
    int count = 0;

    rewinddir(proc);
    while ((entry = readdir(proc))) {
        pid_t pid = (pid_t)strtol(entry->d_name, NULL, 10);
        pid_t parent;

        if (pid <= 0 || pid == getpid() || blt_probe_follows(probe, pid) ||
            blt_map_number(adopted, (uint64_t)pid))
            continue;
        parent = parent_of(pid);
        if (!parent || !blt_probe_follows(probe, parent))
            continue;
        if (blt_map_set_number(adopted, (uint64_t)pid, 1))
            return -ENOMEM;
        blt_probe_follow(probe, pid);
        count++;
    }
    return count;
}

int blt_probe_adopt_descendants(struct blt_probe *probe, struct blt_error *error)
{
    DIR *proc = proc_is_ours() ? opendir("/proc") : NULL;
    struct blt_map adopted = {0};
    int rc;

    if (!proc)
        return blt_fail(error, -ENOENT,
                        "/proc does not show this pid namespace, so descendants cannot be found; "
                        "mount it (unshare --mount-proc)");
    /* A parent is followed before its children are looked for, so a fork is seen by one or both. */
    do
        rc = adopt_children(probe, proc, &adopted);
    while (rc > 0);
    closedir(proc);
    blt_map_release(&adopted);
    return rc ? blt_no_memory(error) : 0;
}

#include "source/probe/cgroups.h"

#include <fcntl.h>
#include <inttypes.h>
#include <limits.h>
#include <linux/magic.h>
#include <mntent.h>
#include <pthread.h>
#include <sched.h>
#include <stdbool.h>
#include <stdio.h>
#include <string.h>
#include <sys/mount.h>
#include <sys/vfs.h>
#include <unistd.h>

int blt_open_cgroup_folder(const char *path)
{
    int fd = open(path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    struct statfs system;

    if (fd >= 0 && (fstatfs(fd, &system) || system.f_type != CGROUP2_SUPER_MAGIC)) {
        close(fd);
        return -1;
    }
    return fd;
}

static int open_among_mounts(const char *table, const char *root, const char *name)
{
    FILE *mounts = setmntent(table, "re");
    const struct mntent *mount;
    int fd = -1;

    while (mounts && fd < 0 && (mount = getmntent(mounts))) {
        char path[PATH_MAX];

        if (!strcmp(mount->mnt_type, "cgroup2") &&
            snprintf(path, sizeof(path), "%s%s/%s", root, mount->mnt_dir, name) < PATH_MAX)
            fd = blt_open_cgroup_folder(path);
    }
    if (mounts)
        endmntent(mounts);
    return fd;
}

/* `ip netns exec` hides the hierarchy under a new /sys, but pid 1 still has it. */
int blt_open_cgroup_named(const char *name)
{
    int fd = open_among_mounts("/proc/self/mounts", "", name);

    return fd >= 0 ? fd : open_among_mounts("/proc/1/mounts", "/proc/1/root", name);
}

/* A mount from the first cgroup namespace would reset the hierarchy's options for the whole host.
 */
static void *mount_in_own_namespace(void *result)
{
    int context = unshare(CLONE_NEWCGROUP) ? -1 : fsopen("cgroup2", FSOPEN_CLOEXEC);
    int mount = context < 0 || fsconfig(context, FSCONFIG_CMD_CREATE, NULL, NULL, 0)
                    ? -1
                    : fsmount(context, FSMOUNT_CLOEXEC, 0);

    if (mount >= 0) {
        *(int *)result = openat(mount, ".", O_RDONLY | O_DIRECTORY | O_CLOEXEC);
        close(mount);
    }
    if (context >= 0)
        close(context);
    return NULL;
}

/* The mount is attached nowhere, and the namespace ends with the thread. */
static int open_own_unmounted(void)
{
    pthread_t thread;
    int fd = -1;

    if (!pthread_create(&thread, NULL, mount_in_own_namespace, &fd))
        pthread_join(thread, NULL);
    return fd;
}

/* With a slash at its end. `pid` is 0 for the caller. */
static bool read_name(uint64_t pid, char name[PATH_MAX])
{
    char path[48] = "/proc/self/cgroup", line[PATH_MAX];
    bool found = false;
    FILE *file;

    if (pid)
        snprintf(path, sizeof(path), "/proc/%" PRIu64 "/cgroup", pid);
    file = fopen(path, "re");
    while (file && !found && fgets(line, sizeof(line), file))
        found = !strncmp(line, "0::", 3);
    if (file)
        fclose(file);
    if (found)
        snprintf(name, PATH_MAX, "%.*s/", (int)strcspn(line + 3, "\n"), line + 3);
    return found;
}

static void keep_common_folders(char *name, const char *other)
{
    size_t kept = 0;

    for (size_t i = 0; name[i] && name[i] == other[i]; i++)
        kept = name[i] == '/' ? i + 1 : kept;
    name[kept] = '\0';
}

int blt_open_cgroup_of(const uint64_t *pids, size_t count)
{
    char name[PATH_MAX] = "", other[PATH_MAX];
    bool known = read_name(count ? pids[0] : 0, name);
    int fd;

    for (size_t i = 1; i < count; i++)
        if (read_name(pids[i], other))
            keep_common_folders(name, other);
    fd = known ? blt_open_cgroup_named(name) : -1;
    if (fd < 0 && (!count || (read_name(0, other) && !strncmp(name, other, strlen(other)))))
        fd = open_own_unmounted();
    return fd;
}

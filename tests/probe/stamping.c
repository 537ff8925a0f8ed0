/* What tests under --stamp need: a cgroup for the option's program, and the rule that stamps obey.
 */
#include <inttypes.h>
#include <limits.h>
#include <mntent.h>
#include <stdio.h>
#include <sys/stat.h>

#include "harness.h"

static char home[512], own[600];

const char *cgroup_root(void)
{
    static char root[128];
    FILE *mounts = setmntent("/proc/self/mounts", "r");
    const struct mntent *mount;

    while ((mount = getmntent(mounts)) && strcmp(mount->mnt_type, "cgroup2") != 0)
        ;
    require(mount);
    snprintf(root, sizeof(root), "%s", mount->mnt_dir);
    endmntent(mounts);
    return root;
}

static void move_to(const char *cgroup)
{
    char procs[PATH_MAX];

    snprintf(procs, sizeof(procs), "%s/cgroup.procs", cgroup);
    write_file(procs, "0");
}

void start_stamping(void)
{
    FILE *cgroups = fopen("/proc/self/cgroup", "re");
    char line[256] = "";

    must(cgroups);
    while (fgets(line, sizeof(line), cgroups) && strncmp(line, "0::", 3) != 0)
        ;
    fclose(cgroups);
    snprintf(home, sizeof(home), "%s%.*s", cgroup_root(), (int)strcspn(line + 3, "\n"), line + 3);
    snprintf(own, sizeof(own), "%s/bloomtrace-test-%d", home, getpid());
    must(!mkdir(own, 0755));
    move_to(own);
    stamping = true;
}

void stop_stamping(void)
{
    stamping = false;
    move_to(home);
    must(!rmdir(own));
}

static bool covers(const struct blt_stamp *later, const struct blt_stamp *earlier)
{
    for (uint32_t i = 0; earlier && i < later->params.m; i++)
        if (later->cells[i] < earlier->cells[i])
            return false;
    return true;
}

size_t check_stamps(void)
{
    const struct blt_stamp **latest =
        zeroed(blt_trace_info(outcome.trace)->processes, sizeof(void *));
    size_t gaps = 0;

    for (size_t i = 0; i < outcome.count; i++) {
        const struct blt_event *event = &outcome.events[i].event;

        require(event->stamp && covers(event->stamp, latest[event->process->number]));
        latest[event->process->number] = event->stamp;
        gaps += event->wire_gap && !event->unmatched;
        for (uint32_t c = 0; c < event->cause_count && !event->wire_gap; c++) {
            const struct blt_event *cause = event->causes[c] < outcome.events->event.gsn
                                                ? NULL
                                                : &by_gsn(event->causes[c])->event;

            if (cause && !cause->wire_gap && !covers(event->stamp, cause->stamp))
                fail_msg("the stamp of %" PRIu64 " did not reach %" PRIu64, cause->gsn, event->gsn);
        }
    }
    free(latest);
    return gaps;
}

#include "record.h"

#include <limits.h>
#include <sys/utsname.h>

#include "trace/writer.h"

#define MAX_HOST_NAME 255
#define MAX_RING      (1ULL << 40)

static int run(const struct command *command, int argc, char **argv)
{
    struct utsname system = {0};
    struct record_settings settings = {.path = DEFAULT_TRACE,
                                       .host = system.nodename,
                                       .bloom = BLT_BLOOM_DEFAULTS,
                                       .probe.verbose = wants_debugging(),
                                       .ring_bytes = BLT_DEFAULT_RING};
    uint64_t buffer_bytes = BLT_DEFAULT_BUFFER;
    const struct option options[] = {
        {"-p", "PID[,PID...]", "follow running processes and their descendants", parse_list,
         &settings.pids, 1, INT_MAX},
        {"--cgroup", "PATH", "follow every process in this cgroup or below it", parse_text,
         &settings.probe.cgroup},
        {"--netns", "NAME", "follow every process in this network namespace", parse_text,
         &settings.probe.netns},
        {"--all", NULL, "follow every process on this host", .target = &settings.probe.all},
        {"-o", "FILE", "the trace to write (default: " DEFAULT_TRACE ")", parse_text,
         &settings.path},
        M_OPTION(&settings.bloom, "(default: 16)"),
        K_OPTION(&settings.bloom, "(default: 2)"),
        SEED_OPTION(&settings.bloom, "(default: 0)", NULL),
        {"--ring", "SIZE", "the most that the file grows to (default: 1G)", parse_size,
         &settings.ring_bytes, BLT_MIN_RING, MAX_RING},
        {"--duration", "SECONDS", "stop after this long", parse_seconds, &settings.duration_ns},
        {"--host", "NAME", "this host's name in the trace", parse_text, &settings.host,
         .most = MAX_HOST_NAME},
        {"--print", NULL, "also list the events as they happen", .target = &settings.print},
        {"--json", NULL, "with --print, list them as JSON", .target = &settings.json},
        {"--logs", NULL, "make an event of each line written to stdout or stderr",
         .target = &settings.probe.logs},
        {"--buffer", "SIZE", "the kernel's ring of events (default: 16M)", parse_size,
         &buffer_bytes, BLT_MIN_BUFFER, BLT_MAX_BUFFER},
        BACKEND_OPTION(&settings.probe.backend),
        {0},
    };
    struct operands operands = {.most = INT_MAX, .end_options = true};
    int status = parse_arguments(command, (const struct option *const[]){options, NULL}, argc, argv,
                                 &operands);

    if (status != PARSED)
        return status;
    if (!!operands.count + !!settings.pids.count + !!settings.probe.cgroup +
            !!settings.probe.netns + settings.probe.all !=
        1)
        return misuse(command,
                      "say what to record, with one of `-- CMD`, -p, --cgroup, --netns and --all");
    if (settings.json && !settings.print)
        return misuse(command, "--json goes with --print");
    uname(&system);
    settings.command = operands.count ? operands.values : NULL;
    settings.probe.buffer_bytes = (uint32_t)buffer_bytes;
    return run_agent(&settings);
}

const struct command record_command = {
    .name = "record",
    .synopsis =
        "[OPTION...] (-- CMD [ARG...] | -p PID[,PID...] | --cgroup PATH | --netns NAME | --all)",
    .summary = "Trace a command or running processes into a file",
    .run = run,
};

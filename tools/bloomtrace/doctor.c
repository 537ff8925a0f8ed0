#include <sys/utsname.h>

#include "record.h"
#include "view/text.h"

/* Writes the line for one need, and returns whether it is met. */
static bool check(struct blt_buffer *out, int rc, const char *met, const struct blt_error *error)
{
    blt_put_paragraph(out, rc ? "MISSING" : "ok", "%s", rc ? error->message : met);
    return !rc;
}

static bool try_probe(struct blt_buffer *out, enum blt_backend backend)
{
    const struct blt_probe_options options = {
        .backend = backend, .buffer_bytes = BLT_MIN_BUFFER, .verbose = wants_debugging()};
    struct blt_probe *probe = NULL;
    struct blt_error error;
    int rc = blt_probe_new(&options, &probe, &error);

    blt_probe_free(probe);
    return check(out, rc, "the probe loads and attaches", &error);
}

static bool check_needs(struct blt_buffer *out, enum blt_backend backend)
{
    struct blt_features features;
    struct blt_error error;
    bool privileged, hooked;

    blt_features_find(&features);
    privileged = check(out, blt_require_privileges(&features, &error),
                       "privileges: CAP_BPF and CAP_PERFMON", &error);
    hooked = check(out, blt_require_btf(&features, &error), "the kernel's type information (BTF)",
                   &error) &&
             check(out, blt_require_backend(&features, &backend, &error),
                   "tracepoints on socket calls", &error);
    if (hooked && backend == BLT_BACKEND_TRACEPOINTS)
        blt_put_paragraph(out, "ok", "a tracepoint inside TCP sends, so a shared socket is exact");
    else if (hooked)
        blt_put_paragraph(out, "limited",
                          "no tracepoint inside TCP sends: when two threads send on one socket at "
                          "once, the receives of those bytes are left unmatched; Linux 6.16 and "
                          "later have it");
    return privileged && hooked && try_probe(out, backend);
}

static int run(const struct command *command, int argc, char **argv)
{
    enum blt_backend backend = BLT_BACKEND_AUTO;
    const struct option options[] = {BACKEND_OPTION(&backend), {0}};
    struct operands operands = {0};
    int status = parse_arguments(command, (const struct option *const[]){options, NULL}, argc, argv,
                                 &operands);
    struct blt_buffer out = {0};
    struct utsname system = {0};
    bool ready;

    if (status != PARSED)
        return status;
    uname(&system);
    blt_put_format(&out, "Linux %s on %s\n\n", system.release, system.machine);
    ready = check_needs(&out, backend);
    blt_put(&out, ready ? "\n`bloomtrace record` will work here.\n"
                        : "\n`bloomtrace record` will not work until that is mended. The commands "
                          "that read\na trace need none of it.\n");
    status = print_last(&out);
    return ready ? status : STATUS_FAILED;
}

const struct command doctor_command = {
    .name = "doctor",
    .synopsis = "[OPTION...]",
    .summary = "Check that this kernel and these privileges allow recording",
    .run = run,
};

#include "source/probe/probe.h"

#include <bpf/bpf.h>
#include <bpf/libbpf.h>
#include <stdlib.h>
#include <string.h>
#include <sys/epoll.h>
#include <time.h>
#include <unistd.h>

#include "base/util.h"
#include "probe.skel.h"
#include "source/probe/scope.h"
#include "source/probe/translate.h"
#include "stamp_option.h"

#define WAKES_PER_RING 8

/* Under --stamp. The entry that was used longest ago gives way, which may cost a wire gap. */
#define MAILBOXES 65536
#define LISTENERS 16384
#define OFFERS    16384

_Static_assert(STAMP_MAX_CELLS == BLT_MAX_STAMP_M,
               "a trace holds every stamp that the probe makes");

/* A flood must not keep the agent from its signals and its flushes. */
#define RECORDS_PER_POLL 65536

/* Any errno that the order never gives; it makes libbpf hand control back. */
#define PAUSE (-EAGAIN)

struct blt_probe {
    struct probe_bpf *skeleton;
    struct ring_buffer *ring;
    struct blt_translator *translator;
    struct blt_recorder *recorder;
    struct blt_order *order;
    struct blt_scope scope;
    struct blt_bloom_params stamp;
    enum blt_backend backend;
    uint64_t boot_ns;
    uint64_t clock_skew_ns; /* the kernel's boot clock less ours; a time namespace shifts ours */
    uint64_t stop_ns;
    uint64_t lost;   /* of the probe's own count, how much the order has been told */
    uint64_t missed; /* likewise, of the hooks that the kernel skipped */
    uint32_t records;
    bool stopped;
};

/* libbpf explains a failure only by printing. The first warning is the cause, the rest its echo. */
static _Thread_local char first_warning[256];

static int keep_first_warning(enum libbpf_print_level level, const char *format, va_list arguments)
{
    if (level == LIBBPF_WARN && !first_warning[0]) {
        vsnprintf(first_warning, sizeof(first_warning), format, arguments);
        first_warning[strcspn(first_warning, "\n")] = '\0';
    }
    return 0;
}

static int explain(struct blt_error *error, int rc, const char *stage)
{
    if (rc == -EPERM)
        return blt_fail(error, rc,
                        "the kernel does not permit this process to %s the probe; run it as root "
                        "outside any user namespace, and check that lockdown, seccomp or a "
                        "security module does not forbid BPF",
                        stage);
    return blt_fail(error, rc,
                    "cannot %s the probe: %s (%s); run `bloomtrace doctor`, and set "
                    "BLOOMTRACE_DEBUG=1 for libbpf's whole account",
                    stage, strerror(-rc), first_warning);
}

static uint64_t read_clock(clockid_t clock)
{
    struct timespec now;

    clock_gettime(clock, &now);
    return (uint64_t)now.tv_sec * NS_PER_S + (uint64_t)now.tv_nsec;
}

static uint64_t kernel_now_ns(const struct blt_probe *probe)
{
    return read_clock(CLOCK_BOOTTIME) + probe->clock_skew_ns;
}

static void choose_programs(struct blt_probe *probe, const struct blt_features *features, bool logs)
{
    struct probe_bpf *skeleton = probe->skeleton;
    bool fentry = probe->backend == BLT_BACKEND_FENTRY;
    struct bpf_program *program;

    bpf_object__for_each_program (program, skeleton->obj) {
        const char *name = bpf_program__name(program);
        const char *function = strchr(bpf_program__section_name(program), '/');

        if (!strncmp(name, "tp_", 3))
            bpf_program__set_autoload(program, !fentry);
        else if (!strncmp(name, "fn_", 3))
            bpf_program__set_autoload(program, fentry && blt_has_function(features, function + 1));
    }
    bpf_program__set_autoload(skeleton->progs.tp_tcp_sending,
                              probe->backend == BLT_BACKEND_TRACEPOINTS);
    bpf_program__set_autoload(skeleton->progs.on_output, logs);
}

static void set_up_stamps(struct probe_bpf *skeleton, const struct blt_probe_options *options)
{
    const struct blt_bloom_params *stamp = &options->stamp;

    bpf_program__set_autoload(skeleton->progs.on_segment, stamp->m);
    if (!stamp->m)
        return;
    skeleton->rodata->stamp_m = stamp->m;
    skeleton->rodata->stamp_k = stamp->k;
    skeleton->rodata->stamp_seed = stamp->seed;
    skeleton->rodata->fingerprint = stamp_fingerprint(stamp->m, stamp->k, stamp->seed);
    skeleton->rodata->host_key = blt_host_key(options->host);
    bpf_map__set_max_entries(skeleton->maps.mailboxes, MAILBOXES);
    bpf_map__set_max_entries(skeleton->maps.listeners, LISTENERS);
    bpf_map__set_max_entries(skeleton->maps.offers, OFFERS);
}

/* By a link, so it stands beside the cgroup's other programs and goes when the agent does. */
static int attach_to_cgroup(struct blt_probe *probe, const struct blt_probe_options *options,
                            struct blt_error *error)
{
    struct probe_bpf *skeleton = probe->skeleton;
    int cgroup = blt_scope_enclosing_cgroup(options, &probe->scope);
    int rc;

    if (cgroup < 0)
        return blt_fail(error, -ENOENT,
                        "--stamp needs the traced processes' cgroup, and no cgroup2 file system "
                        "shows it; mount one (mount -t cgroup2 none DIR)");
    skeleton->links.on_segment = bpf_program__attach_cgroup(skeleton->progs.on_segment, cgroup);
    rc = skeleton->links.on_segment ? 0 : blt_errno();
    close(cgroup);
    if (rc == -EPERM)
        return blt_fail(error, rc,
                        "--stamp cannot attach to the traced processes' cgroup, where another "
                        "sockops program allows no second; find it with `bpftool cgroup tree`");
    return rc ? explain(error, rc, "attach") : 0;
}

static int load(struct blt_probe *probe, const struct blt_probe_options *options,
                const struct blt_features *features)
{
    static const enum probe_hooks hooks[] = {[BLT_BACKEND_TRACEPOINTS] = PROBE_HOOKS_TRACEPOINTS,
                                             [BLT_BACKEND_FENTRY] = PROBE_HOOKS_FENTRY,
                                             [BLT_BACKEND_RETURNS] = PROBE_HOOKS_RETURNS};
    struct probe_bpf *skeleton = probe->skeleton = probe_bpf__open();
    const struct blt_scope *scope = &probe->scope;
    uint32_t size = BLT_MIN_BUFFER;
    int rc;

    if (!skeleton)
        return blt_errno();
    while (size < MIN(options->buffer_bytes, BLT_MAX_BUFFER))
        size *= 2;
    bpf_map__set_max_entries(skeleton->maps.ring, size);
    skeleton->rodata->wake_bytes = size / WAKES_PER_RING;
    skeleton->rodata->hooks = hooks[probe->backend];
    skeleton->rodata->fragments_offset = blt_fragments_offset(features);
    choose_programs(probe, features, options->logs);
    set_up_stamps(skeleton, options);
    skeleton->rodata->scope = scope->kind;
    skeleton->rodata->scope_netns = scope->netns;
    rc = probe_bpf__load(skeleton);
    if (rc || scope->kind != PROBE_SCOPE_CGROUP)
        return rc;
    return bpf_map_update_elem(bpf_map__fd(skeleton->maps.scope_cgroup), &(uint32_t){0}, &scope->fd,
                               BPF_ANY);
}

static int locate(struct blt_probe *probe)
{
    struct bpf_test_run_opts run = {.sz = sizeof(run)};
    uint64_t before_ns = read_clock(CLOCK_BOOTTIME);
    int rc = bpf_prog_test_run_opts(bpf_program__fd(probe->skeleton->progs.locate_agent), &run);
    uint64_t kernel_ns = probe->skeleton->bss->located_at_ns;
    uint64_t after_ns = read_clock(CLOCK_BOOTTIME);

    if (kernel_ns < before_ns || kernel_ns > after_ns)
        probe->clock_skew_ns = kernel_ns - after_ns;
    probe->boot_ns = read_clock(CLOCK_REALTIME) - kernel_now_ns(probe);
    return rc;
}

static void note_loss(struct blt_probe *probe, uint64_t *told, uint64_t total)
{
    if (total <= *told)
        return;
    blt_order_lose(probe->order, total - *told);
    *told = total;
}

static int take_record(void *context, void *record, size_t size)
{
    struct blt_probe *probe = context;
    const struct probe_head *head = record;
    int32_t newly_lost = (int32_t)(head->lost - (uint32_t)probe->lost);
    int rc;

    (void)size;
    if (newly_lost > 0)
        note_loss(probe, &probe->lost, probe->lost + (uint32_t)newly_lost);
    if (head->time_ns > probe->stop_ns) {
        probe->stopped = true;
        return PAUSE;
    }
    rc = blt_translate(probe->translator, head);
    return rc || ++probe->records < RECORDS_PER_POLL ? rc : PAUSE;
}

/* As libbpf sets it up, the ring is ready whenever it holds a record, and the agent would spin. */
static int wake_by_edge(const struct blt_probe *probe)
{
    return epoll_ctl(ring_buffer__epoll_fd(probe->ring), EPOLL_CTL_MOD,
                     bpf_map__fd(probe->skeleton->maps.ring),
                     &(struct epoll_event){.events = EPOLLIN | EPOLLET});
}

static int start(struct blt_probe *probe, const struct blt_probe_options *options,
                 const struct blt_features *features, struct blt_error *error)
{
    int rc = blt_require_privileges(features, error);

    if (!rc)
        rc = blt_require_btf(features, error);
    if (!rc)
        rc = blt_require_backend(features, &probe->backend, error);
    if (!rc && options->stamp.m)
        rc = blt_require_stamps(features, probe->backend, error);
    if (!rc)
        rc = blt_scope_open(options, &probe->scope, error);
    if (rc)
        return rc;
    rc = load(probe, options, features);
    if (rc)
        return explain(error, rc, "load");
    rc = locate(probe);
    if (rc)
        return explain(error, rc, "run");
    probe->ring =
        ring_buffer__new(bpf_map__fd(probe->skeleton->maps.ring), take_record, probe, NULL);
    if (!probe->ring || wake_by_edge(probe))
        return explain(error, blt_errno(), "map the ring of");
    rc = probe_bpf__attach(probe->skeleton);
    if (rc)
        return explain(error, rc, "attach");
    return options->stamp.m ? attach_to_cgroup(probe, options, error) : 0;
}

int blt_probe_new(const struct blt_probe_options *options, struct blt_probe **out,
                  struct blt_error *error)
{
    struct blt_probe *probe = calloc(1, sizeof(*probe));
    struct blt_features features;
    libbpf_print_fn_t printer;
    int rc;

    if (!probe)
        return blt_no_memory(error);
    blt_features_find(&features);
    probe->backend = options->backend;
    probe->stamp = options->stamp;
    probe->stop_ns = UINT64_MAX;
    first_warning[0] = '\0';
    printer = libbpf_set_print(keep_first_warning);
    if (options->verbose)
        libbpf_set_print(printer);
    rc = start(probe, options, &features, error);
    libbpf_set_print(printer);
    blt_features_release(&features);
    if (rc) {
        blt_probe_free(probe);
        return rc;
    }
    *out = probe;
    return 0;
}

void blt_probe_free(struct blt_probe *probe)
{
    if (!probe)
        return;
    ring_buffer__free(probe->ring);
    probe_bpf__destroy(probe->skeleton);
    blt_translator_free(probe->translator);
    blt_scope_close(&probe->scope);
    free(probe);
}

uint64_t blt_probe_boot_ns(const struct blt_probe *probe)
{
    return probe->boot_ns;
}

int blt_probe_connect(struct blt_probe *probe, struct blt_recorder *recorder, const char *host)
{
    probe->recorder = recorder;
    probe->order = blt_recorder_order(recorder);
    probe->translator = blt_translator_new(probe->order, host, probe->boot_ns);
    if (!probe->translator)
        return -ENOMEM;
    blt_translator_expect_stamps(probe->translator, &probe->stamp);
    return 0;
}

static __u64 *followed_word(const struct blt_probe *probe, pid_t pid)
{
    return &probe->skeleton->bss->followed[(uint32_t)pid % PROBE_PID_LIMIT / 64];
}

void blt_probe_follow(struct blt_probe *probe, pid_t pid)
{
    __atomic_fetch_or(followed_word(probe, pid), 1ULL << pid % 64, __ATOMIC_SEQ_CST);
}

void blt_probe_follow_scope(struct blt_probe *probe)
{
    __atomic_store_n(&probe->skeleton->bss->agent_pid, (uint32_t)getpid(), __ATOMIC_SEQ_CST);
}

bool blt_probe_follows(const struct blt_probe *probe, pid_t pid)
{
    return __atomic_load_n(followed_word(probe, pid), __ATOMIC_SEQ_CST) >> pid % 64 & 1;
}

size_t blt_probe_followers(const struct blt_probe *probe)
{
    size_t count = 0;

    for (size_t i = 0; i < ARRAY_SIZE(probe->skeleton->bss->followed); i++)
        count += (size_t)__builtin_popcountll(probe->skeleton->bss->followed[i]);
    return count;
}

int blt_probe_fd(const struct blt_probe *probe)
{
    return ring_buffer__epoll_fd(probe->ring);
}

static uint64_t skips_of(const struct bpf_program *program)
{
    struct bpf_prog_info info = {0};
    uint32_t size = sizeof(info);

    if (!bpf_program__autoload(program) ||
        bpf_obj_get_info_by_fd(bpf_program__fd(program), &info, &size))
        return 0;
    return info.recursion_misses;
}

/*
 * The kernel skips a hook that interrupts itself, and each skip may have been an event. Not so for
 * the hooks that arriving packets pass: those skips are of anyone's packets, and cost at most an
 * edge.
 */
static uint64_t skipped_events(const struct blt_probe *probe)
{
    const struct probe_bpf *skeleton = probe->skeleton;
    struct bpf_program *program;
    uint64_t skipped = 0;

    bpf_object__for_each_program (program, skeleton->obj)
        if (program != skeleton->progs.on_buffer_freed &&
            program != skeleton->progs.on_packet_out && program != skeleton->progs.tp_queued &&
            program != skeleton->progs.fn_queued && program != skeleton->progs.on_tcp_state &&
            program != skeleton->progs.on_tcp_destroy)
            skipped += skips_of(program);
    return skipped;
}

static int tally_blind_spots(struct blt_probe *probe)
{
    static const struct blt_tally spots[PROBE_BLIND_SPOTS] = {
        [PROBE_BLIND_KTLS] = {"ktls_calls", "calls on kTLS sockets could not be matched"},
        [PROBE_BLIND_MPTCP] = {"mptcp_calls", "calls on MPTCP sockets were not traced"},
        [PROBE_BLIND_OTHER_IP] = {"other_ip_calls",
                                  "calls on IP sockets other than TCP and UDP were not traced"},
        [PROBE_BLIND_UNIX_SPLICE] = {"unix_splices",
                                     "buffers spliced out of UNIX sockets were not traced"},
        [PROBE_BLIND_LOG_BYTES] = {"log_bytes_lost", "bytes of output were not recorded",
                                   .is_gap = true},
        [PROBE_BLIND_CHILDREN] = {"forgotten_children",
                                  "exited children were forgotten, so a wait may be missing"},
        [PROBE_BLIND_MALFORMED_OPTIONS] = {"wire_malformed",
                                           "malformed stamp options were ignored"},
        [PROBE_BLIND_FOREIGN_OPTIONS] = {"wire_foreign",
                                         "stamp options of another m, k or seed were ignored"},
    };

    const struct blt_tally skipped = {
        "skipped_handshakes",
        "changes of TCP state on this host went unseen, so an accept may be missing",
        skips_of(probe->skeleton->progs.on_tcp_state)};

    if (skipped.count && blt_recorder_tally(probe->recorder, &skipped))
        return -ENOMEM;
    for (size_t i = 0; i < PROBE_BLIND_SPOTS; i++) {
        struct blt_tally tally = spots[i];

        tally.count = __atomic_load_n(&probe->skeleton->bss->blind_spots[i], __ATOMIC_RELAXED);
        if (tally.count && blt_recorder_tally(probe->recorder, &tally))
            return -ENOMEM;
    }
    return 0;
}

int blt_probe_poll(struct blt_probe *probe)
{
    uint64_t now_ns = kernel_now_ns(probe);
    uint64_t lost = __atomic_load_n(&probe->skeleton->bss->lost_events, __ATOMIC_RELAXED);
    int rc;

    epoll_wait(blt_probe_fd(probe), &(struct epoll_event){0}, 1, 0);
    probe->records = 0;
    rc = ring_buffer__consume(probe->ring);
    if (tally_blind_spots(probe))
        return -ENOMEM;
    if (rc == PAUSE)
        return !probe->stopped;
    if (rc < 0)
        return rc;
    note_loss(probe, &probe->lost, lost);
    note_loss(probe, &probe->missed, skipped_events(probe));
    return blt_order_advance(probe->order, probe->boot_ns + now_ns);
}

int blt_probe_stop(struct blt_probe *probe)
{
    int rc;

    /* The hooks cannot all be taken off at one moment, so the records are cut at one instead. */
    probe->stop_ns = kernel_now_ns(probe);
    do
        rc = blt_probe_poll(probe);
    while (rc > 0);
    return rc ? rc : blt_translator_finish(probe->translator);
}

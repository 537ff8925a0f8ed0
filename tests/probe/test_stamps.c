/* Stamps within one agent, and between two that each trace one end of a connection. */
#include <linux/filter.h>
#include <net/if.h>
#include <stdio.h>
#include <sys/ioctl.h>

#include "harness.h"

#define ROUNDS  100
#define THREADS 3

enum {
    READY = 1,
    ATTACHED,
    LISTENING,
};

static struct pair stream, local, datagrams;

static void read_each_protocol(int unused)
{
    (void)unused;
    await_stage(LISTENING);
    get(local.server, 5);
    must(get_datagram(datagrams.server, 8, 0) == 8);
    put(stream.server, 20);
}

/* Each message is read before the next is sent on its socket, so nothing is rounded up. */
static void use_each_protocol(void)
{
    struct address address = ip_address("127.0.0.1", PORT + 1);
    pid_t child;

    reach_stage(READY);
    await_stage(ATTACHED);
    stream = tcp_pair();
    local = unix_pair(SOCK_STREAM);
    datagrams = (struct pair){connected_to(address, SOCK_DGRAM), bound_socket(address, SOCK_DGRAM)};
    child = in_process(read_each_protocol, -1);
    put(local.client, 5);
    put_datagram(datagrams.client, 8, NULL);
    reach_stage(LISTENING);
    join_process(child);
    get(stream.client, 20);
    close(stream.server);
    must(!get_flags(stream.client, 1, 0));
    close(stream.client);
}

TEST(the_kernels_clock_is_algorithm_1)
{
    pid_t pid = start_workload(use_each_protocol);
    struct recording recording;
    uint64_t(*clocks)[8], processes[2][8] = {0};

    await_stage(READY);
    recording = record_pid(pid, "--seed", "77");
    reach_stage(ATTACHED);
    await_workload(pid);
    end_recording(recording, 0);
    check_ledger(EXACT);
    clocks = zeroed(outcome.count, sizeof(*clocks));
    for (size_t i = 0; i < outcome.count; i++) {
        const struct blt_bloom_params params = {.m = 8, .k = 2, .seed = 77};
        const struct blt_event *event = &outcome.events[i].event;
        uint64_t *cells = processes[event->process->number];

        for (uint32_t c = 0; c < event->cause_count; c++)
            blt_bloom_merge(&params, cells, clocks[event->causes[c] - 1]);
        blt_bloom_tick(&params, cells, event->process->id, event->index);
        memcpy(clocks[i], cells, sizeof(clocks[i]));
        assert_false(event->wire_gap);
        assert_memory_equal(event->stamp->cells, cells, sizeof(clocks[i]));
    }
    free(clocks);
    assert_true(count_of(BLT_ACCEPT) && count_of(BLT_EOF) && count_of(BLT_WAIT));
}

/* Two addresses that are not loopback's, so that a merge joins them, on a link of the usual MTU. */
static void make_two_hosts(void)
{
    struct ifreq request = {.ifr_name = "lo", .ifr_mtu = 1500};
    struct address address = ip_address("10.0.0.1", 0);
    int fd = socket(AF_INET, SOCK_DGRAM, 0);

    must(!ioctl(fd, SIOCSIFMTU, &request));
    request = (struct ifreq){.ifr_name = "lo:1"};
    memcpy(&request.ifr_addr, &address.storage, sizeof(request.ifr_addr));
    must(!ioctl(fd, SIOCSIFADDR, &request));
    close(fd);
}

static void in_threads(void (*work)(int fd), const int fds[THREADS])
{
    pthread_t threads[THREADS];

    for (int i = 0; i < THREADS; i++)
        threads[i] = in_thread(work, fds[i]);
    for (int i = 0; i < THREADS; i++)
        join_thread(threads[i]);
}

static void answer(int fd)
{
    for (int i = 0; i < ROUNDS; i++) {
        get(fd, 10);
        put(fd, 20);
    }
}

static void ask(int fd)
{
    for (int i = 0; i < ROUNDS; i++) {
        put(fd, 10);
        get(fd, 20);
    }
}

static void upload(int fd)
{
    set_option(fd, SOL_SOCKET, SO_SNDBUF, 64 * KIB);
    put(fd, MIB);
    get(fd, 1);
}

static void download(int fd)
{
    for (size_t i = 0; i < 16; i++)
        get(fd, MIB / 16);
    put(fd, 1);
}

/* Both ends send at once and both lose segments, so data goes out beside SACK blocks. */
static void trade_through_loss(int fd)
{
    struct sock_filter drop_some[] = {
        BPF_STMT(BPF_LD | BPF_W | BPF_LEN, 0),
        BPF_JUMP(BPF_JMP | BPF_JGT | BPF_K, 100, 0, 3),
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, SKF_AD_OFF + SKF_AD_RANDOM),
        BPF_JUMP(BPF_JMP | BPF_JGT | BPF_K, UINT32_MAX / 12, 1, 0),
        BPF_STMT(BPF_RET | BPF_K, 0),
        BPF_STMT(BPF_RET | BPF_K, UINT32_MAX),
    };
    const struct sock_fprog filter = {ARRAY_SIZE(drop_some), drop_some};

    must(!setsockopt(fd, SOL_SOCKET, SO_ATTACH_FILTER, &filter, sizeof(filter)));
    set_option(fd, IPPROTO_TCP, TCP_NODELAY, 1);
    for (int round = 0; round < 5; round++) {
        for (int i = 0; i < 20; i++)
            put(fd, 500);
        for (int i = 0; i < 20; i++)
            get(fd, 500);
    }
}

/* One after the other, each on a port of its own. An agent is slow to start under emulation. */
enum {
    SMALL,
    BULK,
    LOSSY,
    SCENES
};

static void serve(int unused)
{
    static void (*const works[SCENES])(int fd) = {answer, download, trade_through_loss};
    int listeners[SCENES], fds[THREADS];

    (void)unused;
    await_stage(ATTACHED);
    for (int scene = 0; scene < SCENES; scene++)
        listeners[scene] = listener_at(ip_address("10.0.0.2", (uint16_t)(PORT + scene)));
    reach_stage(LISTENING);
    for (int scene = 0; scene < SCENES; scene++) {
        for (int i = 0; i < THREADS; i++)
            fds[i] = accepted_from(listeners[scene]);
        in_threads(works[scene], fds);
        for (int i = 0; i < THREADS; i++)
            must(!get_flags(fds[i], 1, 0));
    }
}

static void call(int unused)
{
    static void (*const works[SCENES])(int fd) = {ask, upload, trade_through_loss};
    int fds[THREADS];

    (void)unused;
    await_stage(LISTENING);
    for (int scene = 0; scene < SCENES; scene++) {
        struct address server = ip_address("10.0.0.2", (uint16_t)(PORT + scene));

        for (int i = 0; i < THREADS; i++) {
            fds[i] = bound_socket(ip_address("10.0.0.1", 0), SOCK_STREAM);
            must(!connect(fds[i], SOCKADDR(server)));
        }
        in_threads(works[scene], fds);
        for (int i = 0; i < THREADS; i++)
            close(fds[i]);
    }
}

static void two_hosts(void)
{
    pid_t server, client;

    make_two_hosts();
    server = in_process(serve, -1);
    client = in_process(call, -1);
    ledger->chosen = server;
    ledger->also_chosen = client;
    reach_stage(READY);
    join_process(server);
    join_process(client);
}

static void record_two_hosts(void)
{
    struct recording recordings[2];
    char paths[2][64], pids[2][16];
    pid_t pid;

    pid = start_workload(two_hosts);
    await_stage(READY);
    for (int i = 0; i < 2; i++) {
        snprintf(paths[i], sizeof(paths[i]), "/tmp/bloomtrace-probe-test-%d-%d.blt", getpid(), i);
        snprintf(pids[i], sizeof(pids[i]), "%d", i ? ledger->also_chosen : ledger->chosen);
        recordings[i] = start_recording_to(
            paths[i], (const char *const[]){"-p", pids[i], "--host", i ? "b" : "a", NULL});
    }
    reach_stage(ATTACHED);
    await_workload(pid);
    for (int i = 0; i < 2; i++)
        stop_recording(recordings[i], 0);
    merge_recordings(paths[0], paths[1]);
}

static size_t count_in_scene(int scene, enum blt_kind kind, bool only_gaps)
{
    char server[32];
    size_t count = 0;

    snprintf(server, sizeof(server), "10.0.0.2:%d", PORT + scene);
    for (size_t i = 0; i < outcome.count; i++) {
        const struct blt_event *event = &outcome.events[i].event;

        count += event->kind == kind && (event->wire_gap || !only_gaps) &&
                 (!strcmp(event->link->local, server) || !strcmp(event->link->remote, server));
    }
    return count;
}

TEST(stamps_cross_between_threaded_hosts_and_under_loss_each_gap_is_marked)
{
    record_two_hosts();
    assert_int_equal(blt_trace_info(outcome.trace)->hosts, 2);
    assert_int_equal(count_of(BLT_ACCEPT), SCENES * THREADS);
    assert_int_equal(count_of(BLT_EOF), SCENES * THREADS);
    assert_int_equal(count_in_scene(SMALL, BLT_RECV, false), 2 * THREADS * ROUNDS);
    assert_true(count_in_scene(BULK, BLT_SEND, false) > 2UL * THREADS);
    assert_int_equal(
        count_unmatched(BLT_RECV) + count_unmatched(BLT_ACCEPT) + count_unmatched(BLT_EOF), 0);
    assert_int_equal(check_stamps(),
                     count_in_scene(LOSSY, BLT_RECV, true) + count_in_scene(LOSSY, BLT_EOF, true));
    assert_true(count_in_scene(LOSSY, BLT_RECV, true) < count_in_scene(LOSSY, BLT_RECV, false) / 4);
}

int test_stamps(void)
{
    const struct CMUnitTest stamps[] = {
        cmocka_unit_test(the_kernels_clock_is_algorithm_1),
        cmocka_unit_test(stamps_cross_between_threaded_hosts_and_under_loss_each_gap_is_marked),
    };

    return cmocka_run_group_tests(stamps, NULL, NULL);
}

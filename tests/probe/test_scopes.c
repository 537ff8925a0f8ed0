/* Containers: cgroups, namespaces, and the whole of a VM. And lines of output. */
#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <sys/stat.h>
#include <sys/uio.h>

#include "harness.h"

#define CONTAINER "0123456789abcdef0123456789abcdef0123456789abcdef0123456789abcdef"

enum {
    READY = 1,
    ATTACHED
};

static char cgroup[256];

static void converse(void)
{
    struct pair pair = tcp_pair();
    struct address address = ip_address("::1", PORT);
    int server = bound_socket(address, SOCK_DGRAM);
    int client = bound_socket(ip_address("::1", PORT + 1), SOCK_DGRAM);

    for (int i = 0; i < 20; i++) {
        put(pair.client, 10);
        put_datagram(client, 10, &address);
        usleep(500);
        get(pair.server, 10);
        must(get_datagram(server, 10, 0) == 10);
    }
}

static void converse_elsewhere(int unused)
{
    (void)unused;
    enter_private_network();
    await_stage(ATTACHED);
    converse();
}

/* Two processes use the same addresses and ports at once, each in a namespace of its own. */
static void twins(void)
{
    pid_t twin = in_process(converse_elsewhere, -1);
    char procs[300];

    snprintf(procs, sizeof(procs), "%s/cgroup.procs", cgroup);
    if (*cgroup)
        write_file(procs, "0");
    usleep(100000);
    reach_stage(READY);
    await_stage(ATTACHED);
    converse();
    join_process(twin);
}

static void record_twins(pid_t pid, const char *option, const char *value)
{
    struct recording recording;

    await_stage(READY);
    recording = start_recording((const char *const[]){option, value, NULL});
    reach_stage(ATTACHED);
    await_workload(pid);
    end_recording(recording, SIGINT);
}

static void assert_only(pid_t pid)
{
    check_ledger(MAY_BE_MISSING);
    assert_int_equal(blt_trace_info(outcome.trace)->processes, 1);
    assert_int_equal(nth(BLT_EXIT, 1)->event.process->pid, pid);
    assert_int_equal(count_of(BLT_RECV), 40);
}

static void make_cgroup(void)
{
    snprintf(cgroup, sizeof(cgroup), "%s/test%d-" CONTAINER ".scope", cgroup_root(), getpid());
    require(!mkdir(cgroup, 0700));
}

static int remove_cgroup(void **state)
{
    int rc = rmdir(cgroup);

    (void)state;
    cgroup[0] = '\0';
    return rc;
}

TEST(a_cgroup_is_followed_alone_and_names_its_container)
{
    pid_t pid;

    make_cgroup();
    pid = start_workload(twins);
    record_twins(pid, "--cgroup", cgroup);
    assert_only(pid);
    assert_string_equal(nth(BLT_SEND, 1)->event.process->container, CONTAINER);
}

TEST(a_network_namespace_is_followed_alone)
{
    pid_t pid = start_workload(twins);
    char path[64];

    snprintf(path, sizeof(path), "/proc/%d/ns/net", pid);
    record_twins(pid, "--netns", path);
    assert_only(pid);
}

TEST(two_namespaces_with_the_same_addresses_are_never_confused)
{
    pid_t pid = start_workload(twins);
    char text[16];

    snprintf(text, sizeof(text), "%d", pid);
    if (getenv("IN_VM"))
        record_twins(pid, "--all", NULL);
    else
        record_twins(pid, "-p", text);
    check_ledger(EXACT);
}

static void print_lines(void)
{
    static char long_line[3000];

    dup2(open("/dev/null", O_WRONLY), STDOUT_FILENO);
    dup2(STDOUT_FILENO, STDERR_FILENO);
    memset(long_line, 'x', sizeof(long_line) - 1);
    long_line[sizeof(long_line) - 1] = '\n';
    reach_stage(READY);
    await_stage(ATTACHED);
    must(write(STDOUT_FILENO, "one ", 4) > 0 && write(STDERR_FILENO, "aside\r\n", 7) > 0);
    must(writev(STDOUT_FILENO, (struct iovec[]){{"li", 2}, {"", 0}, {"ne\n", 3}}, 3) > 0);
    must(write(STDOUT_FILENO, "a\nb\n", 4) > 0 && write(dup(STDOUT_FILENO), "no\n", 3) > 0);
    must(write(STDOUT_FILENO, long_line, sizeof(long_line)) > 0 &&
         write(STDOUT_FILENO, "last", 4) > 0);
}

TEST(a_line_of_output_stands_at_the_write_that_completes_it)
{
    static const char *const texts[] = {"aside", "one line", "a", "b", NULL, "last"};
    pid_t pid = start_workload(print_lines);
    struct recording recording;

    await_stage(READY);
    recording = record_pid(pid, "--logs", NULL);
    reach_stage(ATTACHED);
    await_workload(pid);
    end_recording(recording, 0);
    assert_int_equal(count_of(BLT_INTERNAL), ARRAY_SIZE(texts));
    for (size_t i = 0; i < ARRAY_SIZE(texts); i++) {
        const struct blt_event *line = &nth(BLT_INTERNAL, i + 1)->event;

        if (texts[i])
            assert_string_equal(line->text, texts[i]);
        else
            assert_int_equal(strlen(line->text), 1024);
        assert_int_equal(line->shared_write, i == 2 || i == 3);
    }
}

int test_scopes(void)
{
    const struct CMUnitTest scopes[] = {
        cmocka_unit_test_teardown(a_cgroup_is_followed_alone_and_names_its_container,
                                  remove_cgroup),
        cmocka_unit_test(a_network_namespace_is_followed_alone),
        cmocka_unit_test(two_namespaces_with_the_same_addresses_are_never_confused),
        cmocka_unit_test(a_line_of_output_stands_at_the_write_that_completes_it),
    };

    return cmocka_run_group_tests(scopes, NULL, NULL);
}

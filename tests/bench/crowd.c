/*
 * Usage: crowd SHAPE COUNT. Makes COUNT short-lived processes or loopback connections, in one of
 * the shapes listed at the end. Run it in a network namespace of its own: it leaves many sockets
 * behind.
 */
#include <err.h>
#include <netinet/in.h>
#include <signal.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#include "base/util.h"

#define MESSAGE 64
#define AT_ONCE 8

/* Spreads connections over 127.0.0.1 and up, since one address has too few ports. */
#define ADDRESSES 200

/* The mixed load makes a process in each round. */
#define ROUNDS_A_SECOND 200
#define TRIPS_A_ROUND   5

static int listener;
static struct sockaddr_in server = {.sin_family = AF_INET};

static int must(long result, const char *what)
{
    if (result < 0)
        err(1, "%s", what);
    return (int)result;
}

#define MUST(call) must((call), #call)

static void put(int fd)
{
    static const char message[MESSAGE];

    MUST(write(fd, message, MESSAGE));
}

static bool get(int fd)
{
    char message[MESSAGE];

    return MUST(read(fd, message, MESSAGE));
}

static void collect(void)
{
    int status;

    MUST(wait(&status));
    if (status)
        errx(1, "a child failed");
}

static int dial(long number)
{
    struct sockaddr_in to = server;
    int fd = MUST(socket(AF_INET, SOCK_STREAM, 0));

    to.sin_addr.s_addr = htonl(INADDR_LOOPBACK + (uint32_t)(number % ADDRESSES));
    MUST(connect(fd, (struct sockaddr *)&to, sizeof(to)));
    return fd;
}

static int pick_up(void)
{
    return MUST(accept(listener, NULL, NULL));
}

static void ask(int fd, int trips)
{
    for (int i = 0; i < trips; i++) {
        put(fd);
        get(fd);
    }
    close(fd);
}

static void answer(int fd)
{
    while (get(fd))
        put(fd);
    close(fd);
}

static void start_server(long connections)
{
    if (MUST(fork()))
        return;
    for (long i = 0; i < connections; i++)
        answer(pick_up());
    _exit(0);
}

static void fork_and_wait(long count, long at_once)
{
    for (long i = 0; i < count + at_once; i++) {
        if (i >= at_once)
            collect();
        if (i < count && !MUST(fork()))
            _exit(0);
    }
}

static void serial(long count)
{
    fork_and_wait(count, 1);
}

static void few(long count)
{
    fork_and_wait(count, AT_ONCE);
}

/* A pipe, which is not traced, keeps their number down without ordering them. */
static void strangers(long count)
{
    int done[2];

    start_server(count);
    MUST(pipe(done));
    signal(SIGCHLD, SIG_IGN);
    for (long i = 0; i < count; i++) {
        if (i >= AT_ONCE)
            get(done[0]);
        if (MUST(fork()))
            continue;
        ask(dial(i), 1);
        put(done[1]);
        _exit(0);
    }
    wait(NULL); /* with SIGCHLD ignored, this collects nobody and returns when all have gone */
}

static void forking(long count)
{
    signal(SIGCHLD, SIG_IGN);
    if (!MUST(fork())) {
        for (long i = 0; i < count; i++)
            ask(dial(i), 1);
        _exit(0);
    }
    for (long i = 0; i < count; i++) {
        int fd = pick_up();

        if (!MUST(fork())) {
            answer(fd);
            _exit(0);
        }
        close(fd);
    }
    wait(NULL);
}

static void sequential(long count)
{
    start_server(count);
    for (long i = 0; i < count; i++)
        ask(dial(i), 1);
    collect();
}

/* Opens as many as the limit on files allows, before it uses and closes them. */
static void open_at_once(long count)
{
    int *fds = calloc((size_t)count, sizeof(*fds));
    bool serves = !MUST(fork());
    struct rlimit files;

    MUST(fds ? getrlimit(RLIMIT_NOFILE, &files) : -1);
    files.rlim_cur = files.rlim_max;
    MUST(setrlimit(RLIMIT_NOFILE, &files));
    for (long wave; count; count -= wave) {
        wave = MIN(count, (long)files.rlim_cur - 16);
        for (long i = 0; i < wave; i++)
            fds[i] = serves ? pick_up() : dial(i);
        for (long i = 0; i < wave; i++)
            serves ? answer(fds[i]) : ask(fds[i], 1);
    }
    free(fds);
    if (!serves)
        collect();
}

static void open_udp_pair(int pair[2])
{
    struct sockaddr_in names[2];

    for (int i = 0; i < 2; i++) {
        socklen_t size = sizeof(names[i]);

        names[i] = (struct sockaddr_in){AF_INET, .sin_addr.s_addr = htonl(INADDR_LOOPBACK)};
        pair[i] = MUST(socket(AF_INET, SOCK_DGRAM, 0));
        MUST(bind(pair[i], (struct sockaddr *)&names[i], size));
        MUST(getsockname(pair[i], (struct sockaddr *)&names[i], &size));
    }
    for (int i = 0; i < 2; i++)
        MUST(connect(pair[i], (struct sockaddr *)&names[!i], sizeof(names[i])));
}

/* COUNT is in seconds. Some messages are never read, and every other child is never waited for. */
static void mixed(long seconds)
{
    uint64_t end_ns = blt_monotonic_ns() + (uint64_t)seconds * NS_PER_S;

    for (long round = 0; blt_monotonic_ns() < end_ns; round++) {
        int pairs[4][2] = {{dial(round), pick_up()}};
        bool child;

        open_udp_pair(pairs[1]);
        MUST(socketpair(AF_UNIX, SOCK_STREAM, 0, pairs[2]));
        MUST(socketpair(AF_UNIX, SOCK_DGRAM, 0, pairs[3]));
        signal(SIGCHLD, round % 2 ? SIG_IGN : SIG_DFL);
        child = !MUST(fork());
        for (size_t i = 0; i < ARRAY_SIZE(pairs); i++) {
            for (int step = child; step < 2 * TRIPS_A_ROUND + child; step++)
                step % 2 ? (void)get(pairs[i][child]) : put(pairs[i][child]);
            if (child)
                put(pairs[i][child]);
        }
        if (child)
            _exit(0);
        wait(NULL);
        for (size_t i = 0; i < 2 * ARRAY_SIZE(pairs); i++)
            close(pairs[i / 2][i % 2]);
        usleep(1000000 / ROUNDS_A_SECOND);
    }
}

int main(int argc, char **argv)
{
    static const struct {
        const char *name;
        void (*run)(long count);
    } shapes[] = {{"serial", serial},    {"few", few},     {"strangers", strangers},
                  {"forking", forking},  {"mixed", mixed}, {"sequential", sequential},
                  {"open", open_at_once}};
    long count = argc == 3 ? strtol(argv[2], NULL, 10) : 0;
    socklen_t size = sizeof(server);

    listener = MUST(socket(AF_INET, SOCK_STREAM, 0));
    MUST(listen(listener, SOMAXCONN));
    MUST(getsockname(listener, (struct sockaddr *)&server, &size));
    for (size_t i = 0; i < ARRAY_SIZE(shapes) && count > 0; i++) {
        if (strcmp(argv[1], shapes[i].name) != 0)
            continue;
        shapes[i].run(count);
        return 0;
    }
    errx(2, "usage: crowd SHAPE COUNT");
}

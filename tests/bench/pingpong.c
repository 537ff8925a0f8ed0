/*
 * Usage: pingpong ROUNDS [serve | PORT]. Bounces 64 bytes between two processes on loopback. Alone,
 * it starts its own server; `serve` prints the port for a client.
 *
 * A shared machine changes its pace from second to second. So after every few round trips the
 * client makes as many through pipes, which no observer of sockets sees. It prints the nanoseconds
 * of both.
 */
#include <inttypes.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#include "base/util.h"

#define MESSAGE 64
#define BURST   100

static bool bounce(int fd, long rounds, bool serve)
{
    char message[MESSAGE] = "";

    for (long step = serve; step < 2 * rounds + serve; step++)
        if ((step % 2 ? recv(fd, message, MESSAGE, 0) : send(fd, message, MESSAGE, 0)) != MESSAGE)
            return false;
    return true;
}

static bool copy(int from, int to)
{
    char byte;

    return read(from, &byte, 1) == 1 && write(to, &byte, 1) == 1;
}

static bool time_bursts(int fd, long rounds, int from_echo, int to_echo)
{
    uint64_t tcp_ns = 0, pipe_ns = 0;

    for (long done = 0; done < rounds; done += BURST) {
        uint64_t start_ns = blt_monotonic_ns(), middle_ns;

        if (!bounce(fd, MIN(BURST, rounds - done), false))
            return false;
        middle_ns = blt_monotonic_ns();
        for (int i = 0; i < BURST; i++)
            if (write(to_echo, "", 1) != 1 || read(from_echo, &(char){0}, 1) != 1)
                return false;
        tcp_ns += middle_ns - start_ns;
        pipe_ns += blt_monotonic_ns() - middle_ns;
    }
    return printf("%" PRIu64 " %" PRIu64 "\n", tcp_ns, pipe_ns) > 0;
}

static bool call(const struct sockaddr_in *address, long rounds)
{
    int there[2], back[2], fd;
    bool timed;

    if (pipe(there) || pipe(back))
        return false;
    if (!fork()) {
        close(there[1]);
        while (copy(there[0], back[1]))
            ;
        _exit(0);
    }
    fd = socket(AF_INET, SOCK_STREAM, 0);
    timed = !connect(fd, (const struct sockaddr *)address, sizeof(*address)) &&
            time_bursts(fd, rounds, back[0], there[1]);
    close(there[1]);
    while (timed && wait(NULL) > 0)
        ;
    return timed;
}

int main(int argc, char **argv)
{
    struct sockaddr_in address = {.sin_family = AF_INET, .sin_addr.s_addr = htonl(INADDR_LOOPBACK)};
    long rounds = argc > 1 ? strtol(argv[1], NULL, 10) : 0;
    socklen_t size = sizeof(address);
    int listener;

    if (rounds <= 0)
        return 1;
    if (argc > 2 && strcmp(argv[2], "serve") != 0) {
        address.sin_port = htons((uint16_t)strtol(argv[2], NULL, 10));
        return !call(&address, rounds);
    }
    listener = socket(AF_INET, SOCK_STREAM, 0);
    if (bind(listener, (struct sockaddr *)&address, size) || listen(listener, 1) ||
        getsockname(listener, (struct sockaddr *)&address, &size))
        return 1;
    if (argc > 2)
        dprintf(STDOUT_FILENO, "%u\n", ntohs(address.sin_port));
    if (argc > 2 || !fork())
        return !bounce(accept(listener, NULL, NULL), rounds, true);
    return !call(&address, rounds);
}

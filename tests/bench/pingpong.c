/*
 * Usage: pingpong ROUNDS [serve | PORT]. Bounces 64 bytes between two processes on loopback, and
 * prints the nanoseconds. Alone, it starts its own server; `serve` prints the port for a client.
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

static bool bounce(int fd, long rounds, bool serve)
{
    char message[MESSAGE] = "";

    if (setsockopt(fd, IPPROTO_TCP, TCP_NODELAY, &(int){1}, sizeof(int)))
        return false;
    for (long step = serve; step < 2 * rounds + serve; step++)
        if ((step % 2 ? read(fd, message, MESSAGE) : write(fd, message, MESSAGE)) != MESSAGE)
            return false;
    return true;
}

static bool call(const struct sockaddr_in *address, long rounds)
{
    int fd = socket(AF_INET, SOCK_STREAM, 0);
    bool connected = !connect(fd, (const struct sockaddr *)address, sizeof(*address));
    uint64_t start_ns = blt_monotonic_ns();

    return connected && bounce(fd, rounds, false) &&
           printf("%" PRIu64 "\n", blt_monotonic_ns() - start_ns) > 0;
}

int main(int argc, char **argv)
{
    struct sockaddr_in address = {.sin_family = AF_INET, .sin_addr.s_addr = htonl(INADDR_LOOPBACK)};
    long rounds = argc > 1 ? strtol(argv[1], NULL, 10) : 0;
    socklen_t size = sizeof(address);
    int listener, status;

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
    return !call(&address, rounds) || wait(&status) < 0 || status;
}

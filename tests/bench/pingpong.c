/* Usage: pingpong ROUNDS. Bounces 64 bytes between two processes, and prints the nanoseconds. */
#include <inttypes.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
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

int main(int argc, char **argv)
{
    struct sockaddr_in address = {.sin_family = AF_INET, .sin_addr.s_addr = htonl(INADDR_LOOPBACK)};
    int listener = socket(AF_INET, SOCK_STREAM, 0), client = socket(AF_INET, SOCK_STREAM, 0);
    long rounds = argc == 2 ? strtol(argv[1], NULL, 10) : 0;
    socklen_t size = sizeof(address);
    uint64_t start_ns;
    int status;

    if (rounds <= 0 || bind(listener, (struct sockaddr *)&address, size) || listen(listener, 1) ||
        getsockname(listener, (struct sockaddr *)&address, &size) ||
        connect(client, (struct sockaddr *)&address, size))
        return 1;
    if (!fork())
        return close(client) || !bounce(accept(listener, NULL, NULL), rounds, true);
    start_ns = blt_monotonic_ns();
    if (!bounce(client, rounds, false))
        return 1;
    printf("%" PRIu64 "\n", blt_monotonic_ns() - start_ns);
    return wait(&status) < 0 || status;
}

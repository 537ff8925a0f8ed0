#include "workload.h"

#include <arpa/inet.h>
#include <net/if.h>
#include <sched.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/prctl.h>
#include <sys/wait.h>

#define BACKLOG 64

void enter_private_network(void)
{
    struct ifreq loopback = {.ifr_name = "lo", .ifr_flags = IFF_UP};
    int fd;

    must(!unshare(CLONE_NEWNET));
    fd = socket(AF_INET, SOCK_DGRAM, 0);
    must(!ioctl(fd, SIOCSIFFLAGS, &loopback));
    close(fd);
}

struct address ip_address(const char *text, uint16_t port)
{
    struct sockaddr_in four = {.sin_family = AF_INET, .sin_port = htons(port)};
    struct sockaddr_in6 six = {.sin6_family = AF_INET6, .sin6_port = htons(port)};
    bool is_four = inet_pton(AF_INET, text, &four.sin_addr) == 1;
    struct address address = {.size = is_four ? sizeof(four) : sizeof(six)};

    must(is_four || inet_pton(AF_INET6, text, &six.sin6_addr) == 1);
    memcpy(&address.storage, is_four ? (void *)&four : (void *)&six, address.size);
    return address;
}

void set_option(int fd, int level, int name, int value)
{
    must(!setsockopt(fd, level, name, &value, sizeof(value)));
}

int bound_socket(struct address address, int type)
{
    int fd = socket(address.storage.ss_family, type, 0);

    set_option(fd, SOL_SOCKET, SO_REUSEADDR, 1);
    must(!bind(fd, SOCKADDR(address)));
    return fd;
}

int listener_at(struct address address)
{
    int fd = bound_socket(address, SOCK_STREAM);

    must(!listen(fd, BACKLOG));
    return fd;
}

int connected_to(struct address address, int type)
{
    int fd = socket(address.storage.ss_family, type, 0);

    must(!connect(fd, SOCKADDR(address)));
    return fd;
}

int accepted_from(int listener)
{
    int fd = accept(listener, NULL, NULL);

    must(fd >= 0);
    return fd;
}

struct pair tcp_pair(void)
{
    struct address address = ip_address("127.0.0.1", PORT);
    int listener = listener_at(address);
    struct pair pair = {.client = connected_to(address, SOCK_STREAM)};

    pair.server = accepted_from(listener);
    close(listener);
    set_option(pair.client, IPPROTO_TCP, TCP_NODELAY, 1);
    set_option(pair.server, IPPROTO_TCP, TCP_NODELAY, 1);
    return pair;
}

pid_t in_process(void (*work)(int fd), int fd)
{
    pid_t pid = fork();

    must(pid >= 0);
    if (pid)
        return pid;
    /* A workload that fails leaves nothing behind. */
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    work(fd);
    _exit(0);
}

void join_process(pid_t pid)
{
    int status;

    must(waitpid(pid, &status, 0) == pid && !status);
}

struct errand {
    void (*work)(int fd);
    int fd;
};

static void *run_errand(void *argument)
{
    struct errand errand = *(struct errand *)argument;

    free(argument);
    errand.work(errand.fd);
    return NULL;
}

pthread_t in_thread(void (*work)(int fd), int fd)
{
    struct errand *errand = malloc(sizeof(*errand));
    pthread_t thread;

    must(errand);
    *errand = (struct errand){work, fd};
    must(!pthread_create(&thread, NULL, run_errand, errand));
    return thread;
}

void join_thread(pthread_t thread)
{
    must(!pthread_join(thread, NULL));
}

/* What the probe writes into its ring for the agent. Both sides compile this file. */
#ifndef BLT_PROBE_RECORD_H
#define BLT_PROBE_RECORD_H

#include <linux/types.h>

#define PROBE_NAME_SIZE 16

/* PID_MAX_LIMIT. The probe follows the processes whose bits are set in a map of this many. */
#define PROBE_PID_LIMIT (1U << 22)

/* Whom the probe takes up by itself, beside the descendants of those that it follows. */
enum probe_scope {
    PROBE_SCOPE_NONE,
    PROBE_SCOPE_CGROUP,
    PROBE_SCOPE_NETNS,
    PROBE_SCOPE_HOST,
};

enum probe_tag {
    PROBE_SEND,    /* struct probe_io */
    PROBE_RECV,    /* struct probe_io */
    PROBE_PEEK,    /* struct probe_io */
    PROBE_NAME,    /* struct probe_life: a process is first seen, or has a new name */
    PROBE_FORK,    /* struct probe_life */
    PROBE_EXIT,    /* struct probe_life */
    PROBE_SOCKET,  /* struct probe_socket: comes before any event on it */
    PROBE_DESTROY, /* struct probe_destroy */
};

enum probe_flag {
    /* `position` is only where the stream had got to, not where this call's bytes lie. */
    PROBE_UNPLACED = 1 << 0,
    /* The position assumes that no other thread was sending on the socket. */
    PROBE_PROVISIONAL = 1 << 1,
    /* That assumption has proved wrong. */
    PROBE_DOUBT = 1 << 2,
    /* A socket whose handshake is not over: `in_base` is not known, and a second record follows. */
    PROBE_OPENING = 1 << 3,
};

struct probe_head {
    __u16 tag;
    __u16 flags;
    __u32 lost;    /* the low bits of the count of events lost so far */
    __u64 time_ns; /* on the boot clock */
};

/* Ids are as the agent's pid namespace sees them. */
struct probe_task {
    __u64 start_ns;
    __u32 pid;
    __u32 tid;
};

struct probe_io {
    struct probe_head head;
    struct probe_task task;
    __u64 socket;
    __u64 position;
    __u64 bytes;
};

struct probe_life {
    struct probe_head head;
    struct probe_task task;
    struct probe_task child; /* of a fork */
    char name[PROBE_NAME_SIZE];
};

struct probe_endpoint {
    __u8 address[16]; /* IPv4 is mapped into IPv6 */
    __u16 port;
    __u16 unused;
};

struct probe_socket {
    struct probe_head head;
    __u64 socket;
    __u64 settled; /* every send below this position came before tracing did */
    struct probe_endpoint local;
    struct probe_endpoint remote;
    __u32 out_base; /* the sequence number at position 0: of the first byte, or of the SYN */
    __u32 in_base;  /* of the first byte */
    __u32 netns;
    __u32 unused;
};

struct probe_destroy {
    struct probe_head head;
    __u64 socket;
};

#endif

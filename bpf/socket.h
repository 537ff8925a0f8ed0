/* What the probe remembers about a socket, and the records that concern one. */
#ifndef BLT_BPF_SOCKET_H
#define BLT_BPF_SOCKET_H

#include "task.h"

struct socket_state {
    __u64 id;        /* 0 until the agent has been told of it */
    __u64 accounted; /* see tcp_account() */
    __u32 settled;
    __u32 out_base, in_base;
    __u32 read_end; /* where the last read by anyone ended */
    bool read_end_known;
    bool opening;         /* the agent was told before the handshake ended */
    bool seen_from_start; /* no byte was sent on it before tracing began */
};

/* A listener's state, which stays zero, is cloned: that marks what it accepts as worth watching. */
struct {
    __uint(type, BPF_MAP_TYPE_SK_STORAGE);
    __uint(map_flags, BPF_F_NO_PREALLOC | BPF_F_CLONE);
    __type(key, int);
    __type(value, struct socket_state);
} sockets SEC(".maps");

static __always_inline struct socket_state *state_of(struct sock *sk, bool create)
{
    return bpf_sk_storage_get(&sockets, sk, 0, create ? BPF_SK_STORAGE_GET_F_CREATE : 0);
}

static __always_inline void emit_io(struct thread *thread, enum probe_tag tag, __u16 flags,
                                    __u64 socket, __u64 position, __u64 bytes)
{
    struct probe_io *record =
        socket && introduce(thread) ? reserve(tag, flags, sizeof(*record)) : 0;

    if (!record) {
        lose(1);
        return;
    }
    record->task = thread->id;
    record->socket = socket;
    record->position = position;
    record->bytes = bytes;
    submit(record, sizeof(*record));
}

/* If this is lost, the agent only keeps a little memory longer. */
static __always_inline void emit_destroy(const struct socket_state *state)
{
    struct probe_destroy *record = state->id ? reserve(PROBE_DESTROY, 0, sizeof(*record)) : 0;

    if (!record)
        return;
    record->socket = state->id;
    submit(record, sizeof(*record));
}

#endif

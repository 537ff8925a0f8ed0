/* A TCP socket: its identity, and positions in its two streams. */
#ifndef BLT_BPF_TCP_H
#define BLT_BPF_TCP_H

#include "socket.h"

#define STEADY_READ_TRIES 16

/* Marks `accounted` as holding a sequence number in its low half. */
#define ACCOUNTING (1ULL << 63)

/* NULL unless it is one; a raw socket can have TCP's protocol number too. */
static __always_inline struct tcp_sock *tcp_of(struct sock *sk)
{
    return sk->sk_type == SOCK_STREAM && sk->sk_protocol == IPPROTO_TCP ? bpf_skc_to_tcp_sock(sk)
                                                                        : 0;
}

/* Under kTLS, or in a subflow of MPTCP, the caller's bytes are not the stream's. */
static __always_inline bool tcp_is_layered(const struct tcp_sock *tp)
{
    return tp->inet_conn.icsk_ulp_ops;
}

/*
 * A position in 64 bits, so that no loss, however long, can make two bytes share one. `count` is
 * the kernel's own count of the stream, which is never 2 GiB away.
 */
static __always_inline __u64 widen(__u32 sequence, __u32 base, __u64 count)
{
    return count + (__s32)(sequence - base - (__u32)count);
}

static __always_inline __u64 tcp_out_position(const struct tcp_sock *tp, __u32 base, __u32 sequence)
{
    return widen(sequence, base, tp->bytes_acked);
}

static __always_inline __u64 tcp_in_position(const struct tcp_sock *tp, __u32 base, __u32 sequence)
{
    return widen(sequence, base, tp->bytes_received);
}

/* The initial sequence numbers of both directions, packed. They name the connection at both ends.
 */
static __always_inline __u64 tcp_bases(struct tcp_sock *tp)
{
    __u32 out = FRESH(tp->snd_una) - (__u32)FRESH(tp->bytes_acked);
    __u32 in = FRESH(tp->rcv_nxt) - (__u32)FRESH(tp->bytes_received);

    return (__u64)out << 32 | in;
}

/* Without the lock, an arriving packet may have moved one field of a pair and not yet the other. */
static __always_inline bool tcp_steady_bases(struct sock *sk, struct tcp_sock *tp, __u64 *bases)
{
    for (int i = 0; i < STEADY_READ_TRIES; i++) {
        *bases = tcp_bases(tp);
        if (socket_at_rest(sk) && *bases == tcp_bases(tp))
            return true;
    }
    return false;
}

/* `unsent` is how many of the stream's last bytes belong to a send that is about to be reported. */
static __always_inline void tcp_describe(struct sock *sk, struct tcp_sock *tp,
                                         struct socket_state *state, __u64 bases, bool opening,
                                         __u32 unsent)
{
    struct probe_socket *record =
        reserve(PROBE_SOCKET, opening ? PROBE_OPENING : 0, sizeof(*record));

    if (!record)
        return;
    state->out_base = record->out_base = bases >> 32;
    state->in_base = record->in_base = (__u32)bases;
    record->socket = bpf_get_socket_cookie(sk);
    record->settled =
        state->seen_from_start ? 0 : tcp_out_position(tp, state->out_base, tp->write_seq) - unsent;
    read_endpoints(sk, &tp->inet_conn.icsk_inet, record);
    state->opening = opening;
    state->id = record->socket;
    submit(record, sizeof(*record));
}

/* The socket's id once the agent knows of it, or else 0. */
static __always_inline __u64 tcp_announce(struct sock *sk, struct tcp_sock *tp,
                                          struct socket_state *state, bool locked, __u32 unsent)
{
    bool opening;
    __u64 bases;

    if (state->id && !state->opening)
        return state->id;
    opening = sk->__sk_common.skc_state == BPF_TCP_SYN_SENT;
    if (state->id && opening)
        return state->id;
    bases = tcp_bases(tp);
    if (locked || tcp_steady_bases(sk, tp, &bases))
        tcp_describe(sk, tp, state, bases, opening, unsent);
    return state->id;
}

static __always_inline void tcp_established(struct sock *sk, struct tcp_sock *tp,
                                            struct socket_state *state)
{
    __u64 bases = tcp_bases(tp);

    if (!state->id)
        state->seen_from_start = true;
    if (!state->read_end_known) {
        state->read_end = (__u32)bases;
        state->read_end_known = true;
    }
    if (!state->accounted) {
        /* The side that connects counts its SYN as an acknowledged byte. */
        state->settled = (bases >> 32) + (tp->bytes_acked != 0);
        state->accounted = ACCOUNTING | state->settled;
    }
    tcp_describe(sk, tp, state, bases, false, 0);
}

/*
 * Telling the agent of a connection as it opens lets it know that a sender is traced while that
 * sender's first call has not returned.
 */
SEC("tp_btf/inet_sock_set_state")
int BPF_PROG(on_tcp_state, struct sock *sk, int old_state __attribute__((unused)), int new_state)
{
    bool begins = new_state == BPF_TCP_SYN_SENT || new_state == BPF_TCP_LISTEN;
    struct task_struct *task = bpf_get_current_task_btf();
    struct socket_state *state;
    struct thread *thread;
    struct tcp_sock *tp;

    if (!begins && new_state != BPF_TCP_ESTABLISHED)
        return 0;
    tp = tcp_of(sk);
    if (!tp)
        return 0;
    thread = begins && is_followed(task) ? thread_of(task) : 0;
    if (thread)
        thread->connecting = (__u64)sk;
    state = state_of(sk, thread);
    if (!state)
        return 0;
    if (begins) {
        /* A socket can be disconnected and used again. */
        emit_destroy(state);
        *state = (struct socket_state){.seen_from_start = new_state == BPF_TCP_SYN_SENT};
    } else if (!tcp_is_layered(tp)) {
        tcp_established(sk, tp, state);
    }
    return 0;
}

SEC("tp_btf/tcp_destroy_sock")
int BPF_PROG(on_tcp_destroy, struct sock *sk)
{
    const struct socket_state *state = state_of(sk, false);

    if (state)
        emit_destroy(state);
    return 0;
}

#endif

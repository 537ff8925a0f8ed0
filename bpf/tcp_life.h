/* The opening and the closing of a TCP connection. */
#ifndef BLT_BPF_TCP_LIFE_H
#define BLT_BPF_TCP_LIFE_H

#include "tcp.h"

static __always_inline void tcp_forget(struct sock *sk, const struct socket_state *state)
{
    if (state->unaccepted)
        take_unaccepted((__u64)sk);
    if (state->id)
        emit_notice(PROBE_TCP_DESTROY, state->id);
}

/* In the caller of connect() or listen(). A socket can be disconnected and used again. */
static __always_inline void tcp_begins(struct sock *sk, bool connects)
{
    struct thread *thread = traced_thread();
    struct socket_state *state = state_of(sk, thread);

    if (!state)
        return;
    tcp_forget(sk, state);
    *state = (struct socket_state){.seen_from_start = connects, .connected = connects};
    if (!thread || !connects)
        return;
    thread->connecting = (__u64)sk;
    /* It has neither port nor sequence number yet: the agent holds the event until it has. */
    emit_tcp(thread, sk, PROBE_CONNECT, 0, bpf_get_socket_cookie(sk), 0, 0);
    tcp_offer_stamps(sk);
}

/* Now it has addresses, which its `connect` should show however long the handshake takes. */
static __always_inline void tcp_sent_syn(const struct sock *sk)
{
    struct probe_socket *record;

    if (stamp_m)
        post(MAILBOX_TCP_SYN, BPF_CORE_READ((const struct tcp_sock *)sk, snd_una), own_cells());
    record = reserve(PROBE_TCP_SOCKET, PROBE_OPENING, sizeof(*record));
    if (!record)
        return;
    record->socket = sk->__sk_common.skc_cookie.counter;
    record->settled = record->out_base = record->in_base = 0;
    read_endpoints(sk, &record->local, &record->remote);
    submit(record, sizeof(*record));
}

/*
 * Telling the agent of a connection as it opens lets it know that a sender is traced while that
 * sender's first call has not returned.
 */
static __always_inline void tcp_established(struct sock *sk, struct tcp_sock *tp,
                                            struct socket_state *state, __u8 flags)
{
    __u64 bases = tcp_bases(tp);
    bool used = state->id;

    if (!used)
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
    tcp_describe(sk, tp, state, bases, flags, 0);
    if (state->connected || used || !state->id)
        return;
    post(MAILBOX_TCP_ACCEPT, state->id, mailbox(MAILBOX_TCP_SYN, state->in_base - 1));
    state->unaccepted = await_accept((__u64)sk, state->id);
}

/* A listener that is older than the recording bears no mark for its connections to inherit. */
static __always_inline bool may_be_ours(const struct sock *sk)
{
    __u64 port = port_of(sk);

    return is_followed(bpf_get_current_task_btf()) || bpf_map_lookup_elem(&served_ports, &port);
}

/* In the caller of close() or shutdown(), or in a process that is exiting. */
static __always_inline void tcp_closes(struct sock *sk, struct tcp_sock *tp)
{
    struct task_struct *task = bpf_get_current_task_btf();
    struct thread *thread =
        task->flags & PF_EXITING ? bpf_task_storage_get(&threads, task, 0, 0) : traced_thread();
    struct socket_state *state = thread ? state_of(sk, true) : 0;

    if (!state)
        return;
    emit_tcp(thread, sk, PROBE_CLOSE, 0, tcp_announce(sk, tp, state, true, 0), 0, 0);
    if (stamp_m)
        tcp_pass_on(wire_of(sk, false), MAILBOX_TCP_CLOSE, state->out_base);
}

SEC("tp_btf/inet_sock_set_state")
int BPF_PROG(on_tcp_state, struct sock *sk, int old_state, int new_state)
{
    struct tcp_sock *tp = tcp_of(sk);
    struct socket_state *state;

    /* An MPTCP listener also accepts plain connections. */
    if (!tp || (tcp_is_layered(tp) && new_state != BPF_TCP_LISTEN &&
                new_state != BPF_TCP_FIN_WAIT1 && new_state != BPF_TCP_LAST_ACK))
        return 0;
    if (new_state == BPF_TCP_SYN_SENT || new_state == BPF_TCP_LISTEN) {
        tcp_begins(sk, new_state == BPF_TCP_SYN_SENT);
    } else if (new_state == BPF_TCP_FIN_WAIT1 || new_state == BPF_TCP_LAST_ACK) {
        /* A close after a shutdown sets the same state again. */
        if (old_state != new_state)
            tcp_closes(sk, tp);
    } else if (new_state == BPF_TCP_ESTABLISHED) {
        bool known = state_of(sk, false);

        state = state_of(sk, old_state == BPF_TCP_SYN_RECV && !known && may_be_ours(sk));
        if (state)
            tcp_established(sk, tp, state, known ? 0 : PROBE_PROVISIONAL);
    } else if (new_state == BPF_TCP_CLOSE && old_state == BPF_TCP_SYN_SENT && state_of(sk, false)) {
        emit_notice(PROBE_TCP_REFUSED, bpf_get_socket_cookie(sk));
    }
    return 0;
}

SEC("tp_btf/tcp_destroy_sock")
int BPF_PROG(on_tcp_destroy, struct sock *sk)
{
    const struct socket_state *state = state_of(sk, false);

    if (state)
        tcp_forget(sk, state);
    return 0;
}

#endif

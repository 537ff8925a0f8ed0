/*
 * UNIX sockets. A sender's buffer is the very one that its receiver reads, so it is matched by its
 * address. The probe reports what each side sees, and the agent checks that the accounts agree.
 */
#ifndef BLT_BPF_UNIX_H
#define BLT_BPF_UNIX_H

#include "socket.h"

#define FAMILY_SIZE 2

__u64 unix_descriptions;

static __always_inline bool is_unix(const struct sock *sk)
{
    return sk->__sk_common.skc_family == AF_UNIX;
}

static __always_inline const struct sock *peer_of(const struct sock *sk)
{
    return BPF_CORE_READ((const struct unix_sock *)sk, peer);
}

static __always_inline void read_path(const struct sock *sk, struct probe_path *path)
{
    const struct unix_address *address = sk ? BPF_CORE_READ((const struct unix_sock *)sk, addr) : 0;
    __u64 size = address ? BPF_CORE_READ(address, len) - FAMILY_SIZE : 0;

    barrier_var(size);
    if (size > PROBE_PATH_SIZE)
        size = PROBE_PATH_SIZE;
    path->size = size;
    bpf_probe_read_kernel(path->bytes, size,
                          MEMBER(address, struct unix_address, name) + FAMILY_SIZE);
}

static __noinline bool unix_describe(const struct sock *sk, __u64 id, const struct thread *opener,
                                     enum probe_kind kind)
{
    struct probe_unix *record =
        reserve(opener ? PROBE_UNIX_OPENING : PROBE_UNIX_SOCKET, 0, sizeof(*record));

    if (!record)
        return false;
    if (opener)
        record->task = opener->id;
    record->socket = id;
    record->kind = kind;
    read_path(sk, &record->local);
    read_path(peer_of(sk), &record->remote);
    submit(record, sizeof(*record));
    return true;
}

/* The socket's id once the agent knows of it, or else 0. */
static __always_inline __u64 unix_announce(struct sock *sk, struct socket_state *state)
{
    __u64 peer = (__u64)peer_of(sk);
    __u64 id;

    if (state->id && state->peer == peer &&
        unix_descriptions - state->described_at < PROBE_UNIX_SOCKETS / 2)
        return state->id;
    id = bpf_get_socket_cookie(sk);
    state->described_at = __sync_fetch_and_add(&unix_descriptions, 1);
    state->peer = peer;
    state->id = unix_describe(sk, id, 0, 0) ? id : 0;
    return state->id;
}

/* Both ends know a new connection by the server's new socket, and by who connected. */
static __always_inline void report_opening(struct thread *thread, const struct sock *embryo,
                                           enum probe_kind kind)
{
    __u64 id = address_of(embryo) ^ (__u64)BPF_CORE_READ(embryo, sk_peer_pid) << 24;
    bool known = begin_event(thread, kind,
                             kind == PROBE_ACCEPT ? mailbox(MAILBOX_UNIX_CONNECT, id) : 0, false);

    if (kind == PROBE_CONNECT)
        post(MAILBOX_UNIX_CONNECT, id, own_cells());
    if (!known || !unix_describe(kind == PROBE_ACCEPT ? embryo : peer_of(embryo), id, thread, kind))
        lose(1);
}

static __always_inline void read_tail(const struct sock *sk, __u64 *buffers, __u64 *senders)
{
    const struct sk_buff_head *queue = MEMBER(sk, struct sock, sk_receive_queue);
    const struct sk_buff *skb = BPF_CORE_READ(queue, prev);

    for (int i = 0; i < PROBE_CANDIDATES; i++) {
        skb = (const void *)skb == queue ? 0 : skb;
        buffers[i] = (__u64)skb;
        senders[i] = skb ? (__u64)BPF_CORE_READ(skb, sk) : 0;
        skb = skb ? BPF_CORE_READ(skb, prev) : 0;
    }
}

static __always_inline void unix_connected(struct thread *thread, const struct sock *listener)
{
    const struct pid *own =
        BPF_CORE_READ((const struct task_struct *)bpf_get_current_task(), group_leader, thread_pid);
    __u64 buffers[PROBE_CANDIDATES], embryos[PROBE_CANDIDATES];
    const struct sock *embryo = 0;

    read_tail(listener, buffers, embryos);
    for (int i = PROBE_CANDIDATES - 1; i >= 0; i--) {
        const struct sock *candidate = (const void *)embryos[i];

        if (candidate && (__u64)BPF_CORE_READ(candidate, sk_peer_pid) == (__u64)own)
            embryo = candidate;
    }
    /* If it has been accepted already, nothing shows which connection it was. */
    report_opening(thread, embryo, PROBE_CONNECT);
}

static __always_inline struct probe_buffer *reserve_buffer(struct thread *thread,
                                                           enum probe_tag tag, __u8 flags)
{
    struct probe_buffer *record;

    if (!thread->buffers++)
        flags |= PROBE_FIRST;
    record = (flags & PROBE_FIRST ? catch_up(thread) : introduce(thread))
                 ? reserve(tag, flags, sizeof(*record))
                 : 0;
    if (record)
        record->tid = thread->id.tid;
    return record;
}

/* In the sender, just after it has queued a buffer or a connection on `sk`. */
static __always_inline void unix_queued(struct sock *sk)
{
    __u8 flags = sk->sk_type == SOCK_DGRAM ? PROBE_DATAGRAMS : 0;
    struct thread *thread = traced_thread();
    struct probe_buffer *record;

    if (!thread)
        return;
    if (sk->__sk_common.skc_state == BPF_TCP_LISTEN) {
        unix_connected(thread, sk);
        return;
    }
    /* No hook comes before the buffer is queued, so a reader that is quicker than this is a gap. */
    if (stamp_m && (!thread->ticked || thread->departure.ticked) && catch_up(thread)) {
        stamp_send(thread, 0, false);
        post(MAILBOX_UNIX_DATA, bpf_get_socket_cookie(sk), own_cells());
    }
    /*
     * The record must precede the freeing of a buffer that it names, and follow the reading of one
     * that has gone. So it takes its place before the queue is read, and again if that was empty.
     */
    record = reserve_buffer(thread, PROBE_UNIX_QUEUED, flags);
    if (record)
        read_tail(sk, record->buffers, record->senders);
    if (record && !record->buffers[0]) {
        bpf_ringbuf_discard(record, BPF_RB_NO_WAKEUP);
        thread->buffers--;
        record = reserve_buffer(thread, PROBE_UNIX_QUEUED, flags);
        if (record)
            __builtin_memset(record->buffers, 0, sizeof(record->buffers));
    }
    if (!record)
        return;
    record->receiver = bpf_get_socket_cookie(sk);
    /* A stream has one sender, which an empty queue cannot name. */
    if (sk->sk_type != SOCK_DGRAM)
        record->senders[0] = (__u64)peer_of(sk);
    submit(record, sizeof(*record));
}

static __always_inline void report_buffer(struct probe_buffer *record, const struct sk_buff *skb)
{
    if (!record)
        return;
    record->buffers[0] = (__u64)skb;
    record->senders[0] = (__u64)skb->sk;
    submit(record, sizeof(*record));
}

static __always_inline void report_freed(const struct sk_buff *skb, __u32 tid)
{
    struct probe_buffer *record = reserve(PROBE_UNIX_FREED, 0, sizeof(*record));

    if (record)
        record->tid = tid;
    report_buffer(record, skb);
}

/* The probe gives a cookie to both sockets of a traced send; few others have one. */
static __always_inline bool may_be_claimed(const struct sock *sender)
{
    const struct sock *receiver = peer_of(sender);

    return sender->__sk_common.skc_cookie.counter ||
           (receiver && BPF_CORE_READ(receiver, __sk_common.skc_cookie.counter));
}

static __always_inline struct thread *unix_reader(const struct sk_buff *skb)
{
    const struct sock *sender = skb->sk;

    return sender && is_unix(sender) ? traced_thread() : 0;
}

SEC("tp_btf/skb_copy_datagram_iovec")
int BPF_PROG(on_buffer_copied, const struct sk_buff *skb)
{
    struct thread *thread = unix_reader(skb);

    if (thread && hooks == PROBE_HOOKS_FENTRY && !thread->entered)
        lose(1);
    else if (thread)
        report_buffer(reserve_buffer(thread, PROBE_UNIX_COPIED, 0), skb);
    return 0;
}

SEC("tp_btf/consume_skb")
int BPF_PROG(on_buffer_freed, const struct sk_buff *skb)
{
    struct thread *thread = unix_reader(skb);
    const struct sock *sender = skb->sk;

    if (!sender || !is_unix(sender))
        return 0;
    if (!thread) {
        /* Whoever frees it, its address is about to be another buffer's. */
        if (may_be_claimed(sender))
            report_freed(skb, 0);
        return 0;
    }
    /* What accept() takes from the queue belongs to the new socket, which has no file yet. */
    if (!sender->sk_socket && sender->__sk_common.skc_state == BPF_TCP_ESTABLISHED) {
        report_opening(thread, sender, PROBE_ACCEPT);
        return 0;
    }
    if (!thread->buffers && reads_unhooked(bpf_get_current_task_btf()))
        count_blind(PROBE_BLIND_UNIX_SPLICE, 1);
    report_freed(skb, thread->id.tid);
    return 0;
}

static __always_inline void unix_returned(struct thread *thread, struct sock *sk,
                                          enum probe_kind kind, int result)
{
    bool ended =
        kind != PROBE_SEND && !result && !thread->buffers && sk->sk_type != SOCK_DGRAM &&
        sk->sk_shutdown & RCV_SHUTDOWN &&
        BPF_CORE_READ(sk, sk_receive_queue.next) == MEMBER(sk, struct sock, sk_receive_queue);
    struct socket_state *state;

    if (result <= 0 && !ended)
        return;
    if (thread->departure.ticked)
        unstamp_send(thread);
    state = state_of(sk, true);
    if (ended && state && !is_first_eof(state))
        return;
    /* A socket is charged for each buffer that it has sent until that is freed, on top of 1. */
    fill_io(&thread->io, PROBE_UNIX_EVENT, sk->sk_wmem_alloc.refs.counter == 1 ? PROBE_DRAINED : 0,
            ended ? PROBE_EOF : kind, state ? unix_announce(sk, state) : 0, (__u64)sk, result);
    thread->io.buffers = thread->buffers;
    emit_io(thread,
            stamp_m && kind != PROBE_SEND ? mailbox(MAILBOX_UNIX_DATA, bpf_get_socket_cookie(sk))
                                          : 0,
            false);
}

#endif

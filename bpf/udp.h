/*
 * UDP. A send's datagram is read as it goes to a device. No tracepoint shows which datagram a
 * receive takes, so the head of each socket's queue is noted beforehand, and confirmed to be gone
 * afterwards.
 */
#ifndef BLT_BPF_UDP_H
#define BLT_BPF_UDP_H

#include "packet.h"
#include "socket.h"

#define MAX_FRAGMENTS   45
#define READS_IN_A_RACE 4

/* Written without a lock by whoever sees the head first. `check` shows a torn or outdated note. */
struct next_datagram {
    __u64 reads; /* that have taken a datagram */
    __u64 check;
    __u64 skb;
    __u64 second; /* the one behind it, if that was known */
    struct probe_packet packet;
    __u64 last_reader;
    __u64 shared_until; /* in reads: another reader has just been here */
};

struct {
    __uint(type, BPF_MAP_TYPE_SK_STORAGE);
    __uint(map_flags, BPF_F_NO_PREALLOC);
    __type(key, int);
    __type(value, struct next_datagram);
} datagrams SEC(".maps");

static __always_inline bool is_udp(const struct sock *sk)
{
    return sk->sk_type == SOCK_DGRAM && sk->sk_protocol == IPPROTO_UDP &&
           (sk->__sk_common.skc_family == AF_INET || sk->__sk_common.skc_family == AF_INET6);
}

static __always_inline struct next_datagram *next_of(struct sock *sk, bool create)
{
    return bpf_sk_storage_get(&datagrams, sk, 0, create ? BPF_SK_STORAGE_GET_F_CREATE : 0);
}

struct train {
    const struct skb_shared_info *shared;
    struct probe_packet packet;
    __u64 sk;
    __u32 tid;
    __u8 flags;
};

static long report_part(__u32 number, struct train *train)
{
    struct probe_udp *record;

    if (number) {
        struct fragment fragment = fragment_of(train->shared, number);

        train->packet.offset += train->packet.extent;
        train->packet.location = locate(fragment);
        train->packet.extent = fragment.size;
    }
    record = reserve(PROBE_UDP_PACKET, train->flags, sizeof(*record));
    if (record) {
        record->task.tid = train->tid;
        record->socket = train->sk;
        record->packet = train->packet;
        submit(record, sizeof(*record));
    }
    return 0;
}

/* An interrupt ticks for no one: the thread below it may be in no send. */
static __always_inline void udp_stamp_departure(struct thread *thread, __u64 sk,
                                                const struct probe_packet *packet, bool interrupt)
{
    struct departure *last = &thread->departure;

    if (!stamp_m || thread->call.direction == SENDING)
        return;
    if (last->ticked && (interrupt || (last->sk == sk && last->digest == packet->digest)))
        return;
    if (!interrupt) {
        stamp_send(thread, 0, false);
        post(MAILBOX_UDP, packet->digest, own_cells());
    }
    *last = (struct departure){sk, packet->digest, packet->length, !interrupt};
}

/* At the return. A tick that was not made for this very send would put it before its call. */
static __always_inline void udp_stamp_send(struct thread *thread, __u64 sk, __u32 bytes)
{
    const struct departure *last = &thread->departure;

    if (!stamp_m || (last->ticked && last->sk == sk && last->length == bytes) || !catch_up(thread))
        return;
    stamp_send(thread, 0, false);
    if (last->sk == sk)
        post(MAILBOX_UDP, last->digest, own_cells());
}

/* A datagram goes to a device: from within its send, unless it had to wait for a neighbour's
 * address. */
static __always_inline void udp_transmitted(struct thread *thread, const struct sk_buff *skb,
                                            const struct sock *sk, bool interrupt)
{
    const struct skb_shared_info *shared;
    struct train train;
    __u32 parts = 1;

    if (!catch_up(thread) || !read_packet(address_of(skb), false, &train.packet))
        return;
    udp_stamp_departure(thread, (__u64)sk, &train.packet, interrupt);
    train.flags = interrupt ? PROBE_PROVISIONAL : 0;
    train.packet.netns = netns_of(sk);
    train.shared = shared = shared_of(skb);
    train.sk = (__u64)sk;
    train.tid = thread->id.tid;
    /* Each datagram of a train is known by where it lies, which may be in any of its pages. */
    if (train.packet.segment && !train.packet.digest)
        parts = MIN(BPF_CORE_READ(shared, nr_frags), MAX_FRAGMENTS);
    bpf_loop(parts, report_part, &train, 0);
}

static __always_inline const struct sk_buff *first_in(const struct sk_buff_head *queue)
{
    const struct sk_buff *first = BPF_CORE_READ(queue, next);

    return (const void *)first == queue ? 0 : first;
}

/* A reader moves the whole receive queue into its own, and takes from there. */
static __always_inline const struct sk_buff *udp_head(const struct sock *sk)
{
    const struct sk_buff *arrived = first_in(MEMBER(sk, struct sock, sk_receive_queue));
    const struct sk_buff *moved = first_in(MEMBER(sk, struct udp_sock, reader_queue));

    return moved ? moved : arrived;
}

static __always_inline __u64 check_of(__u64 reads, __u64 skb, const struct probe_packet *packet)
{
    return mix(mix(mix(reads, skb), packet->digest), packet->location) | 1;
}

CHECKED_ONCE int note_head(__u64 address, struct next_datagram *next)
{
    const struct sock *sk = (const void *)address;
    __u64 reads = next ? FRESH(next->reads) : 0;
    struct probe_packet packet;
    const struct sk_buff *head;
    __u64 second;

    if (!next || next->check == check_of(reads, next->skb, &next->packet))
        return 0;
    head = udp_head(sk);
    second = head ? (__u64)BPF_CORE_READ(head, next) : 0;
    if (second == (__u64)MEMBER(sk, struct sock, sk_receive_queue) ||
        second == (__u64)MEMBER(sk, struct udp_sock, reader_queue))
        second = 0;
    /* If it is still the head, it was not freed while it was being read. */
    if (!head || !read_packet((__u64)head, true, &packet) || udp_head(sk) != head)
        return 0;
    next->skb = (__u64)head;
    next->second = second;
    next->packet = packet;
    FRESH(next->check) = check_of(reads, (__u64)head, &packet);
    return 0;
}

/* A datagram has been queued, usually on top of its sender if that is on this host. */
static __always_inline void udp_queued(struct sock *sk)
{
    struct next_datagram *next =
        hooks == PROBE_HOOKS_FENTRY ? 0 : next_of(sk, is_followed(bpf_get_current_task_btf()));

    if (next)
        note_head(address_of(sk), next);
}

/* The reader is noted first, so that of two who come at once the later sees that it is not alone.
 */
static __always_inline __u64 count_read(struct next_datagram *next)
{
    __u64 reader = bpf_get_current_pid_tgid();
    __u64 last_reader = __sync_lock_test_and_set(&next->last_reader, reader);

    if (last_reader && last_reader != reader)
        FRESH(next->shared_until) = FRESH(next->reads) + READS_IN_A_RACE;
    return __sync_fetch_and_add(&next->reads, 1);
}

/* When two readers overtake each other, one of them takes the other's note, and one finds none. */
static __always_inline __u8 verdict_on(const struct next_datagram *next, __u64 reads, bool known)
{
    return known ? PROBE_PROVISIONAL
                 : PROBE_UNPLACED | (reads < FRESH(next->shared_until) ? PROBE_DOUBT : 0);
}

/* Whether the noted datagram has left the queue and, as far as the note can show, no other has. */
static __always_inline bool left_alone(const struct sock *sk, const struct next_datagram *next,
                                       __u64 skb)
{
    __u64 head = (__u64)udp_head(sk);

    return head != skb && (!next->second || head == next->second);
}

/* Fills `thread->packet` with what the receive took, and returns the record's flags. */
static __always_inline __u8 udp_identify(struct thread *thread, struct sock *sk,
                                         struct next_datagram *next, __u32 bytes, bool peeked)
{
    __u64 reads = peeked ? FRESH(next->reads) : count_read(next);
    __u64 skb;
    bool known;

    if (peeked)
        note_head(address_of(sk), next);
    skb = next->skb;
    thread->packet = next->packet;
    known =
        FRESH(next->check) == check_of(reads, skb, &thread->packet) &&
        bytes <= thread->packet.length &&
        (peeked ? (__u64)udp_head(sk) == skb && sk->sk_peek_off < 0 : left_alone(sk, next, skb));
    if (peeked)
        return known ? PROBE_PROVISIONAL : PROBE_UNPLACED;
    note_head(address_of(sk), next);
    return verdict_on(next, reads, known);
}

/* A reader that is not traced outdates the note too, and a traced one may have taken its note. */
static __always_inline void udp_read_untraced(struct sock *sk, struct next_datagram *next)
{
    __u64 reads = count_read(next), skb = next->skb;
    bool known =
        FRESH(next->check) == check_of(reads, skb, &next->packet) && left_alone(sk, next, skb);

    note_head(address_of(sk), next);
    if (verdict_on(next, reads, known) & PROBE_DOUBT)
        emit_notice(PROBE_UDP_DOUBT, (__u64)sk);
}

static __noinline int report_datagram(struct thread *thread, const struct sock *sk,
                                      enum probe_kind kind, __u8 flags, __u32 bytes)
{
    struct probe_udp *record = reserve(PROBE_UDP_EVENT, flags, sizeof(*record));

    if (!record) {
        lose(1);
        return 0;
    }
    record->task = thread->id;
    record->socket = (__u64)sk;
    record->packet = thread->packet;
    record->packet.netns = netns_of(sk);
    record->kind = kind;
    record->bytes = bytes;
    if (kind == PROBE_SEND)
        read_endpoints(sk, &record->packet.source, &record->packet.destination);
    else if (flags & PROBE_UNPLACED)
        read_endpoints(sk, &record->packet.destination, &record->packet.source);
    submit(record, sizeof(*record));
    return 0;
}

/* In two steps, since the kernel allows a chain of calls only 512 bytes of stack in all. */
static __always_inline void emit_udp(struct thread *thread, const struct sock *sk,
                                     enum probe_kind kind, __u8 flags, __u32 bytes)
{
    if (begin_event(thread, kind,
                    flags & PROBE_UNPLACED ? 0 : mailbox(MAILBOX_UDP, thread->packet.digest),
                    false))
        report_datagram(thread, sk, kind, flags, bytes);
    else
        lose(1);
}

static __always_inline void udp_sent(struct thread *thread, struct sock *sk, int result)
{
    /* An answer from another host will not arrive on top of anyone who is traced. */
    if (hooks != PROBE_HOOKS_FENTRY)
        next_of(sk, true);
    if (result <= 0)
        return;
    udp_stamp_send(thread, (__u64)sk, result);
    emit_udp(thread, sk, PROBE_SEND, PROBE_UNPLACED, result);
}

/* `thread` is NULL for a process that is not traced. */
static __always_inline void udp_received(struct thread *thread, struct sock *sk, int result,
                                         int flags)
{
    struct next_datagram *next = hooks == PROBE_HOOKS_FENTRY ? 0 : next_of(sk, thread);
    __u8 verdict = thread && thread->buffers ? 0 : PROBE_UNPLACED;

    if (result < 0 || flags & MSG_ERRQUEUE)
        return;
    if (next && thread)
        verdict = udp_identify(thread, sk, next, result, flags & MSG_PEEK);
    else if (next && !(flags & MSG_PEEK))
        udp_read_untraced(sk, next);
    if (thread && result)
        emit_udp(thread, sk, flags & MSG_PEEK ? PROBE_PEEK : PROBE_RECV, verdict, result);
    else if (verdict & PROBE_DOUBT)
        emit_notice(PROBE_UDP_DOUBT, (__u64)sk);
}

#endif

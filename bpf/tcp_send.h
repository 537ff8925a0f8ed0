/*
 * Where a send's bytes lie in the stream. By the time a call returns its socket is unlocked, and
 * other threads may have sent more. So the position comes from a hook under the lock where the
 * kernel has one, and otherwise from a count that proves that nobody came between.
 */
#ifndef BLT_BPF_TCP_SEND_H
#define BLT_BPF_TCP_SEND_H

#include "tcp.h"

static __always_inline bool in_call(const struct thread *thread, const struct sock *sk,
                                    enum direction direction)
{
    return thread->call.direction == direction && thread->call.sk == (__u64)sk;
}

static __always_inline void report_sent_run(struct thread *thread, struct sock *sk,
                                            const struct tcp_sock *tp, __u32 end)
{
    struct call *call = &thread->call;
    __u32 bytes = end - call->start;

    if (bytes && (!thread->ticked || thread->departure.ticked))
        tcp_stamp_send(thread, sk, call->base, true);
    if (bytes)
        emit_tcp(thread, sk, PROBE_SEND, 0, call->socket,
                 tcp_out_position(tp, call->base, call->start), bytes);
    call->reported += bytes;
}

static __always_inline bool tcp_send_must_wait(const struct sock *sk, const struct tcp_sock *tp)
{
    __u32 unsent_limit = tp->notsent_lowat;

    if (!unsent_limit)
        unsent_limit = BPF_CORE_READ(sk, __sk_common.skc_net.net, ipv4.sysctl_tcp_notsent_lowat);
    return sk->sk_wmem_queued >= sk->sk_sndbuf || tp->write_seq - tp->snd_nxt >= unsent_limit;
}

/* Under the socket's lock, before a send copies its first bytes, of at most `left`. */
static __always_inline void tcp_begin_send(struct thread *thread, struct sock *sk,
                                           struct tcp_sock *tp, __u64 left)
{
    struct socket_state *state = state_of(sk, true);
    struct call *call = &thread->call;
    __u32 now = tp->write_seq;

    if (!state)
        return;
    catch_up(thread);
    call->socket = tcp_announce(sk, tp, state, true, 0);
    call->base = state->out_base;
    call->sk = (__u64)sk;
    call->direction = SENDING;
    /* With Fast Open, the call that connects has already put its first bytes in the SYN. */
    call->start = thread->connecting == (__u64)sk && tcp_syn_had_data(tp) ? call->base + 1 : now;
    call->end = now;
    call->left = left;
    call->room = left + (now - call->start);
    call->reported = 0;
    tcp_stamp_send(thread, sk, call->base, call->start != now);
}

/* Under the socket's lock, before each piece of a send is copied and before it waits for room. */
static __always_inline void tcp_sending(struct thread *thread, struct sock *sk, struct tcp_sock *tp,
                                        __u64 left, bool may_wait)
{
    struct call *call = &thread->call;
    __u32 now = tp->write_seq;
    __u32 own_end;

    if (!in_call(thread, sk, SENDING)) {
        tcp_begin_send(thread, sk, tp, left);
        return;
    }
    own_end = call->end + (__u32)(call->left - left);
    /* Reporting before a wait spares the receiver's events from waiting for this call to return. */
    if (own_end != now || (may_wait && tcp_send_must_wait(sk, tp))) {
        report_sent_run(thread, sk, tp, own_end);
        call->start = now;
        call->room = left;
    }
    /* A run that has no bytes yet may have waited since its tick. */
    if (call->start == now)
        tcp_stamp_send(thread, sk, call->base, false);
    call->end = now;
    call->left = left;
}

/* At the return of a send that tcp_sending() has followed, or would have. */
static __always_inline void tcp_sent_watched(struct thread *thread, struct sock *sk,
                                             struct tcp_sock *tp, __u32 sent)
{
    struct call *call = &thread->call;
    bool watched = in_call(thread, sk, SENDING);
    __u32 now = FRESH(tp->write_seq);
    __u32 last_run, earlier;

    if (!watched)
        *call = (struct call){.start = now};
    if (!call->socket) {
        struct socket_state *state = state_of(sk, true);

        if (state) {
            call->socket = tcp_announce(sk, tp, state, false, sent);
            call->base = state->out_base;
        }
    }
    /* Bytes that no hook saw being copied went in a SYN, or before tracing began. */
    last_run = MIN(MIN(sent - call->reported, now - call->start), call->room);
    earlier = sent - call->reported - last_run;
    if (!call->reported && tcp_out_position(tp, call->base, call->start) == earlier + 1ULL) {
        call->start -= earlier;
        last_run += earlier;
    } else if (!watched) {
        tcp_stamp_send(thread, sk, call->base, true);
        emit_tcp(thread, sk, PROBE_SEND, PROBE_UNPLACED, call->socket,
                 tcp_out_position(tp, call->base, now), sent);
    }
    report_sent_run(thread, sk, tp, call->start + last_run);
}

/*
 * For a kernel with no hook inside a send. `accounted` adds up what all returned sends have sent,
 * and `settled` is the last point at which that was everything in the stream. If it was just
 * before this call, and is again just after, the bytes between are this call's. Returns the
 * record's flags, and in *end where the stream has got to.
 */
static __always_inline __u8 tcp_account(struct sock *sk, struct tcp_sock *tp,
                                        struct socket_state *state, __u32 sent, __u32 *end)
{
    __u8 flags = 0;
    __u64 before;

    *end = FRESH(tp->write_seq);
    if (!FRESH(state->accounted)) {
        /* Sends from before tracing began were not counted: assume that all have returned. */
        if (FRESH(sk->sk_write_pending) || FRESH(sk->sk_lock.owned))
            return PROBE_UNPLACED;
        if (!__sync_val_compare_and_swap(&state->accounted, 0, ACCOUNTING | (*end - sent)))
            state->settled = *end - sent;
        flags = PROBE_PROVISIONAL;
    }
    before = __sync_fetch_and_add(&state->accounted, sent);
    *end = FRESH(tp->write_seq);
    if (!(before & ACCOUNTING) || (__s32)((__u32)before + sent - *end) > 0) {
        FRESH(state->accounted) = 0;
        return PROBE_UNPLACED | PROBE_DOUBT;
    }
    if ((__u32)before + sent != *end)
        return PROBE_UNPLACED;
    if ((__u32)before != FRESH(state->settled))
        flags = PROBE_UNPLACED;
    FRESH(state->settled) = *end;
    return flags;
}

/* `thread` is NULL for a process that is not traced, whose bytes must be counted all the same. */
static __always_inline void tcp_sent_unwatched(struct thread *thread, struct sock *sk,
                                               struct tcp_sock *tp, __u32 sent)
{
    struct socket_state *state = state_of(sk, thread);
    __u8 flags = PROBE_UNPLACED;
    __u32 end = tp->write_seq;
    __u64 socket;

    if (state && !tcp_is_layered(tp))
        flags = tcp_account(sk, tp, state, sent, &end);
    if (!thread)
        return;
    if (!state) {
        lose(1);
        return;
    }
    socket = tcp_announce(sk, tp, state, false, flags & PROBE_UNPLACED ? 0 : sent);
    tcp_stamp_send(thread, sk, state->out_base, true);
    emit_tcp(thread, sk, PROBE_SEND, flags, socket,
             tcp_out_position(tp, state->out_base, end) - (flags & PROBE_UNPLACED ? 0 : sent),
             sent);
}

static __always_inline void tcp_sent(struct thread *thread, struct sock *sk, struct tcp_sock *tp,
                                     int result)
{
    if (result > 0 && thread && hooks != PROBE_HOOKS_RETURNS && !tcp_is_layered(tp))
        tcp_sent_watched(thread, sk, tp, result);
    else if (result > 0)
        tcp_sent_unwatched(thread, sk, tp, result);
    if (!thread)
        return;
    if (result > 0 && tcp_is_layered(tp))
        count_blind(PROBE_BLIND_KTLS, 1);
    thread->call.direction = IDLE;
    thread->connecting = 0;
}

#endif

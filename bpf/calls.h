/* What happens at the return of a socket call, whichever kind of hook saw it. */
#ifndef BLT_BPF_CALLS_H
#define BLT_BPF_CALLS_H

#include "tcp_life.h"
#include "tcp_recv.h"
#include "udp.h"
#include "unix.h"

/* The sockets that a hook can meet. Leaving out the code for others makes the probe quicker to
 * load. */
enum families {
    IP = 1 << 0,
    UNIX = 1 << 1,
};

/* The thread if it is traced; NULL, with the event counted, if it cannot be had. */
static __always_inline struct thread *returning_thread(int result)
{
    struct task_struct *task = bpf_get_current_task_btf();
    struct thread *thread;

    if (!is_followed(task))
        return 0;
    thread = thread_of(task);
    if (!thread && result > 0)
        lose(1);
    return thread;
}

static __always_inline void count_other(const struct sock *sk, int result)
{
    if (result <= 0 ||
        (sk->__sk_common.skc_family != AF_INET && sk->__sk_common.skc_family != AF_INET6))
        return;
    if (sk->sk_protocol == IPPROTO_MPTCP)
        count_blind(PROBE_BLIND_MPTCP, 1);
    else
        count_blind(PROBE_BLIND_OTHER_IP, 1);
}

static __always_inline int sent(struct sock *sk, int result, enum families families)
{
    struct thread *thread = returning_thread(result);
    struct tcp_sock *tp;

    if (!sk || (!thread && hooks != PROBE_HOOKS_RETURNS))
        return 0;
    tp = families & IP ? tcp_of(sk) : 0;
    if (tp)
        tcp_sent(thread, sk, tp, result);
    if (!thread)
        return 0;
    if (tp) {
        unstamp_send(thread);
        return 0;
    }
    if (families & IP && is_udp(sk))
        udp_sent(thread, sk, result);
    else if (families & UNIX && is_unix(sk))
        unix_returned(thread, sk, PROBE_SEND, result);
    else
        count_other(sk, result);
    unstamp_send(thread);
    thread->buffers = 0;
    return 0;
}

static __always_inline int received(struct sock *sk, int result, int flags, enum families families)
{
    struct thread *thread = returning_thread(result);
    struct tcp_sock *tp;

    if (!sk)
        return 0;

    tp = families & IP && thread ? tcp_of(sk) : 0;
    if (tp)
        tcp_received(thread, sk, tp, result, flags);
    else if (families & IP && is_udp(sk))
        udp_received(thread, sk, result, flags);
    else if (families & UNIX && thread && is_unix(sk))
        unix_returned(thread, sk, flags & MSG_PEEK ? PROBE_PEEK : PROBE_RECV, result);
    else if (thread)
        count_other(sk, result);
    if (thread) {
        thread->buffers = 0;
        thread->entered = false;
    }
    return 0;
}

SEC("tp_btf/net_dev_queue")
int BPF_PROG(on_packet_out, const struct sk_buff *skb)
{
    struct sock *sk = skb->sk;
    bool opening = sk && sk->__sk_common.skc_state == BPF_TCP_SYN_SENT;
    struct thread *thread;

    if (!sk || !(opening || is_udp(sk) || hooks == PROBE_HOOKS_RETURNS))
        return 0;
    thread = traced_thread();
    if (!thread)
        return 0;
    if (is_udp(sk))
        udp_transmitted(thread, skb, sk, interrupts(ctx));
    else if (!opening)
        catch_up(thread); /* this back end has no other hook inside a TCP send */
    else if (thread->connecting == (__u64)sk)
        tcp_sent_syn(sk);
    return 0;
}

static __always_inline int queued(struct sock *sk)
{
    if (is_unix(sk))
        unix_queued(sk);
    else if (is_udp(sk))
        udp_queued(sk);
    return 0;
}

#endif

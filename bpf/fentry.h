/*
 * The hooks on socket calls, for kernels that allow fentry and fexit. The agent loads those whose
 * functions the kernel has.
 */
#ifndef BLT_BPF_FENTRY_H
#define BLT_BPF_FENTRY_H

#include "calls.h"

/* Functions have gained and lost arguments between kernels, so the result is asked for. */
static __always_inline int result_of(void *context)
{
    __u64 result = 0;

    bpf_get_func_ret(context, &result);
    return (int)result;
}

/* A call that was already waiting when these were attached passes neither of them. */
static __always_inline int entered(void)
{
    struct thread *thread = traced_thread();

    if (thread)
        thread->entered = true;
    return 0;
}

#define HOOK_SEND(function, families)                                                              \
    SEC("fexit/" #function) int BPF_PROG(fn_##function, struct socket *socket)                     \
    {                                                                                              \
        return sent(socket->sk, result_of(ctx), (families));                                       \
    }

#define HOOK_RECEIVE(function, type, sk, families)                                                 \
    SEC("fentry/" #function) int BPF_PROG(fn_enter_##function)                                     \
    {                                                                                              \
        return entered();                                                                          \
    }                                                                                              \
    SEC("fexit/" #function) int BPF_PROG(fn_##function, struct type *first)                        \
    {                                                                                              \
        return received((sk), result_of(ctx), (int)ctx[3], (families));                            \
    }

HOOK_SEND(inet_sendmsg, IP)
HOOK_SEND(inet6_sendmsg, IP)
HOOK_SEND(inet_sendpage, IP)
HOOK_SEND(unix_stream_sendmsg, UNIX)
HOOK_SEND(unix_stream_sendpage, UNIX)
HOOK_SEND(unix_dgram_sendmsg, UNIX) /* seqpacket's too */

HOOK_RECEIVE(inet_recvmsg, socket, first->sk, IP)
HOOK_RECEIVE(inet6_recvmsg, socket, first->sk, IP)
HOOK_RECEIVE(unix_stream_recvmsg, socket, first->sk, UNIX)
HOOK_RECEIVE(__unix_dgram_recvmsg, sock, first, UNIX) /* seqpacket's too */

/* Under the socket's lock: a send starts, or goes on after a wait in which others may have sent. */
static __always_inline int tcp_resumes(struct sock *sk, bool starts)
{
    struct thread *thread = traced_thread();
    struct tcp_sock *tp = thread ? tcp_of(sk) : 0;
    unsigned char state = sk->__sk_common.skc_state;

    if (!tp || tcp_is_layered(tp) || state == BPF_TCP_CLOSE || state == BPF_TCP_SYN_SENT)
        return 0;
    if (starts || !in_call(thread, sk, SENDING)) {
        tcp_begin_send(thread, sk, tp, (__u32)-1);
    } else {
        thread->call.start = tp->write_seq;
        tcp_stamp_send(thread, sk, thread->call.base, false);
    }
    return 0;
}

SEC("fentry/tcp_sendmsg_locked")
int BPF_PROG(fn_tcp_sendmsg_locked, struct sock *sk)
{
    return tcp_resumes(sk, true);
}

SEC("fentry/do_tcp_sendpages")
int BPF_PROG(fn_do_tcp_sendpages, struct sock *sk)
{
    return tcp_resumes(sk, true);
}

SEC("fexit/sk_stream_wait_connect")
int BPF_PROG(fn_connected, struct sock *sk)
{
    return tcp_resumes(sk, true);
}

SEC("fentry/sk_stream_wait_memory")
int BPF_PROG(fn_waits, struct sock *sk)
{
    struct thread *thread = traced_thread();
    struct tcp_sock *tp = thread ? tcp_of(sk) : 0;

    if (tp && in_call(thread, sk, SENDING)) {
        report_sent_run(thread, sk, tp, tp->write_seq);
        unstamp_send(thread);
    }
    return 0;
}

SEC("fexit/sk_stream_wait_memory")
int BPF_PROG(fn_has_waited, struct sock *sk)
{
    return tcp_resumes(sk, false);
}

SEC("fentry/sock_def_readable")
int BPF_PROG(fn_queued, struct sock *sk)
{
    return queued(sk);
}

SEC("fentry/skb_consume_udp")
int BPF_PROG(fn_datagram_taken)
{
    struct thread *thread = traced_thread();

    if (thread && !thread->entered)
        lose(1);
    else if (thread)
        thread->buffers = read_packet(address_of((const void *)ctx[1]), true, &thread->packet);
    return 0;
}

#endif

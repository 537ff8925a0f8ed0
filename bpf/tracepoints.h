/* The hooks on socket calls, for kernels that have tracepoints there. */
#ifndef BLT_BPF_TRACEPOINTS_H
#define BLT_BPF_TRACEPOINTS_H

#include "calls.h"

SEC("tp_btf/tcp_sendmsg_locked")
int BPF_PROG(tp_tcp_sending, struct sock *sk, const struct msghdr *message)
{
    struct thread *thread = traced_thread();
    struct tcp_sock *tp = thread ? tcp_of(sk) : 0;

    if (tp && !tcp_is_layered(tp))
        tcp_sending(thread, sk, tp, message->msg_iter.count, !(message->msg_flags & MSG_DONTWAIT));
    return 0;
}

SEC("tp_btf/sock_send_length")
int BPF_PROG(tp_sent, struct sock *sk, int result)
{
    return sent(sk, result, IP | UNIX);
}

SEC("tp_btf/sock_recv_length")
int BPF_PROG(tp_received, struct sock *sk, int result, int flags)
{
    return received(sk, result, flags, IP | UNIX);
}

SEC("tp_btf/sk_data_ready")
int BPF_PROG(tp_queued, struct sock *sk)
{
    return queued(sk);
}

#endif

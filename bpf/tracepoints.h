/* The hooks on socket calls, for kernels that have tracepoints there. */
#ifndef BLT_BPF_TRACEPOINTS_H
#define BLT_BPF_TRACEPOINTS_H

#include "tcp_recv.h"

/* The thread, at the return of a call; NULL, with the event counted, if it cannot be had. */
static __always_inline struct thread *returning_thread(struct task_struct *task, int result)
{
    struct thread *thread = thread_of(task);

    if (!thread && result > 0)
        lose(1);
    return thread;
}

SEC("tp_btf/tcp_sendmsg_locked")
int BPF_PROG(on_tcp_sending, struct sock *sk, const struct msghdr *message)
{
    struct task_struct *task = bpf_get_current_task_btf();
    struct thread *thread = is_followed(task) ? thread_of(task) : 0;
    struct tcp_sock *tp = thread ? tcp_of(sk) : 0;

    if (tp && !tcp_is_layered(tp))
        tcp_sending(thread, sk, tp, message->msg_iter.count, !(message->msg_flags & MSG_DONTWAIT));
    return 0;
}

SEC("tp_btf/sock_send_length")
int BPF_PROG(on_sent, struct sock *sk, int result)
{
    struct task_struct *task = bpf_get_current_task_btf();
    bool traced = is_followed(task);
    struct tcp_sock *tp = traced || !sends_hooked_inside ? tcp_of(sk) : 0;

    if (tp)
        tcp_sent(traced ? returning_thread(task, result) : 0, sk, tp, result);
    return 0;
}

SEC("tp_btf/sock_recv_length")
int BPF_PROG(on_received, struct sock *sk, int result, int flags)
{
    struct task_struct *task = bpf_get_current_task_btf();
    struct tcp_sock *tp = is_followed(task) ? tcp_of(sk) : 0;
    struct thread *thread = tp ? returning_thread(task, result) : 0;

    if (thread)
        tcp_received(thread, sk, tp, result, flags);
    return 0;
}

#endif

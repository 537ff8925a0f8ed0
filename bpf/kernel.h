/* Every read of the kernel that differs between its versions, builds or architectures. */
#ifndef BLT_BPF_KERNEL_H
#define BLT_BPF_KERNEL_H

#include "vmlinux/types.h"

#include <linux/bpf.h>

#include <bpf/bpf_core_read.h>
#include <bpf/bpf_endian.h>
#include <bpf/bpf_helpers.h>
#include <bpf/bpf_tracing.h>

#include "probe_record.h"

#define MIN(a, b) ((a) < (b) ? (a) : (b))

/* For a field that another processor may be changing: the compiler must load it here and now. */
#define FRESH(field) (*(volatile __typeof__(field) *)&(field))

/* The entry of `pid` for the pid namespace at `level`; its number is 0 if it has none. */
static __always_inline int pid_at_level(const struct pid *pid, __u32 level, __u32 *namespace)
{
    const struct upid *entry;

    if (!pid || BPF_CORE_READ(pid, level) < level)
        return 0;
    entry = (const void *)pid + bpf_core_field_offset(struct pid, numbers) +
            (__u64)level * bpf_core_type_size(struct upid);
    *namespace = BPF_CORE_READ(entry, ns, ns.inum);
    return BPF_CORE_READ(entry, nr);
}

/* Whether the task is in one of the calls that read a socket without passing its return hook. */
static __always_inline bool reads_unhooked(struct task_struct *task)
{
    const void *registers = (const void *)bpf_task_pt_regs(task);
    long call;

    /* io_uring's workers run splices for others, and their registers tell nothing. */
    if (task->flags & PF_IO_WORKER)
        return true;
#if defined(__TARGET_ARCH_x86)
    const struct pt_regs___x86 *x86 = registers;
    const unsigned long compat_code_segment = 0x23;

    call = (long)x86->orig_ax;
    if ((x86->cs & 0xffff) == compat_code_segment)
        return call == 313 || call == 187 || call == 239; /* splice, sendfile, sendfile64 */
    return call == 275 || call == 40 || call == 55;       /* splice, sendfile, getsockopt */
#elif defined(__TARGET_ARCH_arm64)
    call = ((const struct pt_regs___arm64 *)registers)->syscallno;
    return call == 76 || call == 71 || call == 209; /* splice, sendfile, getsockopt */
#else
#error "the probe knows the system calls of x86-64 and arm64 only"
#endif
}

/* Whether neither a process nor an arriving packet is changing the socket just now. */
static __always_inline bool socket_at_rest(struct sock *sk)
{
    if (FRESH(sk->sk_lock.owned))
        return false;
    /* Real-time kernels have another kind of lock. */
    return !bpf_core_field_exists(sk->sk_lock.slock.rlock.raw_lock.val) ||
           !FRESH(sk->sk_lock.slock.rlock.raw_lock.val.counter);
}

static __always_inline bool socket_saw_fin(const struct sock *sk)
{
    return sk->__sk_common.skc_flags >> bpf_core_enum_value(enum sock_flags, SOCK_DONE) & 1;
}

static __always_inline bool tcp_syn_had_data(const struct tcp_sock *tp)
{
    return BPF_CORE_READ_BITFIELD_PROBED(tp, syn_data);
}

static __always_inline void map_ipv4(struct probe_endpoint *endpoint, __be32 address)
{
    const __be32 mapped[4] = {0, 0, bpf_htonl(0xffff), address};

    __builtin_memcpy(endpoint->address, mapped, sizeof(mapped));
}

/* A closed socket has given up `skc_num` and its bound address, but keeps these. */
static __always_inline void read_endpoints(const struct sock *sk, const struct inet_sock *inet,
                                           struct probe_socket *record)
{
    record->local.port = bpf_ntohs(inet->inet_sport);
    record->remote.port = bpf_ntohs(sk->__sk_common.skc_dport);
    record->netns = sk->__sk_common.skc_net.net->ns.inum;
    if (bpf_core_field_exists(sk->__sk_common.skc_v6_daddr) &&
        sk->__sk_common.skc_family == AF_INET6) {
        bpf_core_read(record->remote.address, sizeof(struct in6_addr),
                      &sk->__sk_common.skc_v6_daddr);
        bpf_core_read(record->local.address, sizeof(struct in6_addr), &inet->pinet6->saddr);
    } else {
        map_ipv4(&record->local, inet->inet_saddr);
        map_ipv4(&record->remote, sk->__sk_common.skc_daddr);
    }
}

#endif

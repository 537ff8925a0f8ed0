/* The one way out of the probe: a ring that the agent has mapped. */
#ifndef BLT_BPF_EMIT_H
#define BLT_BPF_EMIT_H

#include "kernel.h"

/* The agent is woken once in so many bytes, a power of two; otherwise its own timer wakes it. */
const volatile __u64 wake_bytes = 1;

__u64 lost_events;

struct {
    __uint(type, BPF_MAP_TYPE_RINGBUF);
} ring SEC(".maps");

static __always_inline void lose(__u64 events)
{
    __sync_fetch_and_add(&lost_events, events);
}

/* NULL if the ring is full; the caller knows how many events that costs. */
static __always_inline void *reserve(enum probe_tag tag, __u16 flags, __u64 size)
{
    /* Read first, so that no record ahead of this one in the ring has a time after our call. */
    __u64 time_ns = bpf_ktime_get_boot_ns();
    struct probe_head *head = bpf_ringbuf_reserve(&ring, size, 0);

    if (head)
        *head = (struct probe_head){
            .tag = tag, .flags = flags, .lost = (__u32)lost_events, .time_ns = time_ns};
    return head;
}

/* Waking the agent for each record would more than double the cost of a small message. */
static __always_inline void submit(void *record, __u64 size)
{
    __u64 into_batch = bpf_ringbuf_query(&ring, BPF_RB_PROD_POS) & (wake_bytes - 1);

    bpf_ringbuf_submit(record, into_batch < size + BPF_RINGBUF_HDR_SZ ? BPF_RB_FORCE_WAKEUP
                                                                      : BPF_RB_NO_WAKEUP);
}

#endif

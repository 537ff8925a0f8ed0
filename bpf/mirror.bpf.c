/* Stamps every packet of a mirror port, and hands its headers to the queue's AF_XDP socket. */
#include <linux/bpf.h>

#include <bpf/bpf_helpers.h>

#include "userspace/source/mirror/frame.h"

struct {
    __uint(type, BPF_MAP_TYPE_XSKMAP);
    __uint(max_entries, 1); /* set before the load */
    __type(key, __u32);
    __type(value, __u32);
} sockets SEC(".maps");

/* Packets that reached no socket. The sockets count those that they had no room for. */
__u64 missed;

static __always_inline long reshape(struct xdp_md *packet)
{
    struct mirror_prefix prefix = {.time_ns = bpf_ktime_get_ns(),
                                   .length_bytes = (__u32)bpf_xdp_get_buff_len(packet)};
    __u32 kept = (__u32)((char *)(long)packet->data_end - (char *)(long)packet->data);

    if (kept > MIRROR_SNAP_BYTES)
        kept = MIRROR_SNAP_BYTES;
    if (kept < prefix.length_bytes &&
        bpf_xdp_adjust_tail(packet, (int)(kept - prefix.length_bytes)))
        return -1;
    /* In the packet itself, since not every driver has room for metadata. */
    if (bpf_xdp_adjust_head(packet, -(int)sizeof(prefix)))
        return -1;
    return bpf_xdp_store_bytes(packet, 0, &prefix, sizeof(prefix));
}

SEC("xdp.frags")
int bloomtrace_mirror(struct xdp_md *packet)
{
    if (!reshape(packet) &&
        bpf_redirect_map(&sockets, packet->rx_queue_index, XDP_DROP) == XDP_REDIRECT)
        return XDP_REDIRECT;
    __sync_fetch_and_add(&missed, 1);
    return XDP_DROP;
}

char LICENSE[] SEC("license") = "Dual BSD/GPL";

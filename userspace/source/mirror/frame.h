/* What the XDP program puts in front of a packet. AF_XDP itself gives no time and no length. */
#ifndef BLT_SOURCE_MIRROR_FRAME_H
#define BLT_SOURCE_MIRROR_FRAME_H

#include <linux/types.h>

/* The rest of a packet is cut off, since only headers are read. So a jumbo frame fits too. */
#define MIRROR_SNAP_BYTES 512

struct mirror_prefix {
    __u64 time_ns;      /* on the monotonic clock */
    __u32 length_bytes; /* on the wire */
    __u32 unused;
};

#endif

/* The headers that put one packet inside another. */
#include <linux/if_ether.h>

#include "source/capture/layers.h"

#define VXLAN_PORT       4789
#define LINUX_VXLAN_PORT 8472
#define GENEVE_PORT      6081
#define UDP_TUNNEL_SIZE  8 /* VXLAN's header, and the fixed part of Geneve's */
#define VXLAN_HAS_ID     0x08
#define VXLAN_RESERVED   0x77

#define GRE_CHECKSUM 0x8000
#define GRE_ROUTING  0x4000
#define GRE_KEY      0x2000
#define GRE_SEQUENCE 0x1000
#define GRE_VERSION  0x0007

#define ERSPAN2_SIZE      8
#define ERSPAN3_SIZE      12
#define ERSPAN3_MORE_SIZE 8

enum layer blt_pass_gre(struct decoder *decoder)
{
    const uint8_t *at = look(decoder, 4);
    uint32_t flags, size;

    if (!at)
        return LAYER_NONE;
    flags = be16(at);
    if (flags & (GRE_ROUTING | GRE_VERSION))
        return give_up(decoder, BLT_COUNT_OTHER_PROTOCOL);
    size = 4 + 4 * (uint32_t)__builtin_popcount(flags & (GRE_CHECKSUM | GRE_KEY | GRE_SEQUENCE));
    switch (be16(at + 2)) {
    case ETH_P_ERSPAN: /* type I has neither a sequence number nor a header */
        return pass(decoder, size + (flags & GRE_SEQUENCE ? ERSPAN2_SIZE : 0), LAYER_ETHERNET);
    case ETH_P_ERSPAN2:
        size += ERSPAN3_SIZE;
        if (!look(decoder, size))
            return LAYER_NONE;
        return pass(decoder, size + (at[size - 1] & 1 ? ERSPAN3_MORE_SIZE : 0), LAYER_ETHERNET);
    default:
        return pass_to(decoder, size, LAYER_ETHERTYPE, be16(at + 2));
    }
}

static bool is_carried_by_geneve(uint16_t type)
{
    return type == ETH_P_TEB || type == ETH_P_IP || type == ETH_P_IPV6 || type == ETH_P_MPLS_UC;
}

/* Any program may use these ports, so the header must look right too. */
enum layer blt_pass_udp_tunnel(struct decoder *decoder)
{
    uint16_t port = decoder->segment->to.port;
    bool vxlan = port == VXLAN_PORT || port == LINUX_VXLAN_PORT;
    const uint8_t *at;

    if ((!vxlan && port != GENEVE_PORT) || decoder->rest.length < UDP_TUNNEL_SIZE + ETH_HLEN)
        return LAYER_SEGMENT;
    at = look(decoder, UDP_TUNNEL_SIZE);
    if (!at)
        return LAYER_NONE;
    if (vxlan && at[0] & VXLAN_HAS_ID && !(at[0] & VXLAN_RESERVED))
        return pass(decoder, UDP_TUNNEL_SIZE, LAYER_ETHERNET);
    if (!vxlan && !(at[0] >> 6) && is_carried_by_geneve(be16(at + 2)))
        return pass_to(decoder, UDP_TUNNEL_SIZE + 4U * at[0], LAYER_ETHERTYPE, be16(at + 2));
    return LAYER_SEGMENT;
}

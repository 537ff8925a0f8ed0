#include "bloomtrace/event.h"

#include <string.h>
#include <xxhash.h>

#include "base/bytes.h"

const char *blt_kind_name(enum blt_kind kind)
{
    static const char *const names[BLT_KIND_COUNT] = {
        [BLT_SEND] = "send",       [BLT_RECV] = "recv",     [BLT_PEEK] = "peek",
        [BLT_CONNECT] = "connect", [BLT_ACCEPT] = "accept", [BLT_CLOSE] = "close",
        [BLT_EOF] = "eof",         [BLT_FORK] = "fork",     [BLT_START] = "start",
        [BLT_EXIT] = "exit",       [BLT_WAIT] = "wait",     [BLT_INTERNAL] = "internal",
    };

    return kind < BLT_KIND_COUNT ? names[kind] : "unknown";
}

const char *blt_proto_name(enum blt_proto proto)
{
    static const char *const names[BLT_PROTO_COUNT] = {
        [BLT_TCP] = "tcp", [BLT_UDP] = "udp", [BLT_UNIX] = "unix"};

    return proto < BLT_PROTO_COUNT ? names[proto] : "unknown";
}

uint64_t blt_process_id(const char *host, uint32_t pid, uint64_t start_ns)
{
    uint8_t identity[12];

    blt_store_le(identity, pid, 4);
    blt_store_le(identity + 4, start_ns, 8);
    return XXH3_64bits_withSeed(identity, sizeof(identity), XXH3_64bits(host, strlen(host)));
}

#include "bloomtrace/event.h"

#include <string.h>
#include <xxhash.h>

#include "base/util.h"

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

bool blt_kind_has_causes(enum blt_kind kind)
{
    return kind == BLT_RECV || kind == BLT_PEEK || kind == BLT_ACCEPT || kind == BLT_EOF ||
           kind == BLT_START || kind == BLT_WAIT;
}

uint64_t blt_hash_text(const char *text)
{
    return XXH3_64bits(text, strlen(text));
}

uint64_t blt_host_key(const char *host)
{
    return blt_hash_text(host);
}

uint64_t blt_process_id(const char *host, uint32_t pid, uint64_t start_ns)
{
    return blt_identify(blt_host_key(host), pid, start_ns);
}

#include "base/endpoint.h"

#include <arpa/inet.h>
#include <stdio.h>
#include <string.h>

#define IPV4_OFFSET 12

static bool is_ipv4(const uint8_t *address)
{
    static const uint8_t prefix[IPV4_OFFSET] = {[10] = 0xff, [11] = 0xff};

    return !memcmp(address, prefix, sizeof(prefix));
}

const char *blt_format_endpoint(char text[BLT_ENDPOINT_SIZE], const uint8_t *address, uint16_t port)
{
    char host[INET6_ADDRSTRLEN];

    if (is_ipv4(address))
        snprintf(text, BLT_ENDPOINT_SIZE, "%s:%u",
                 inet_ntop(AF_INET, address + IPV4_OFFSET, host, sizeof(host)), port);
    else
        snprintf(text, BLT_ENDPOINT_SIZE, "[%s]:%u",
                 inet_ntop(AF_INET6, address, host, sizeof(host)), port);
    return text;
}

bool blt_address_is_loopback(const uint8_t *address)
{
    return is_ipv4(address) ? address[IPV4_OFFSET] == IN_LOOPBACKNET
                            : !memcmp(address, &in6addr_loopback, sizeof(in6addr_loopback));
}

#include "base/endpoint.h"

#include <arpa/inet.h>
#include <string.h>

#define IPV4_OFFSET 12

static bool is_ipv4(const uint8_t *address)
{
    static const uint8_t prefix[IPV4_OFFSET] = {[10] = 0xff, [11] = 0xff};

    return !memcmp(address, prefix, sizeof(prefix));
}

/* Under a churn of connections, snprintf() would take a fifth of the agent's time. */
static char *put_number(char *at, unsigned number, char after)
{
    unsigned power = 1;

    while (power * 10 <= number)
        power *= 10;
    for (; power; power /= 10)
        *at++ = (char)('0' + number / power % 10);
    *at++ = after;
    return at;
}

const char *blt_format_endpoint(char text[BLT_ENDPOINT_SIZE], const uint8_t *address, uint16_t port)
{
    char *at = text;

    if (is_ipv4(address)) {
        for (int i = 0; i < 4; i++)
            at = put_number(at, address[IPV4_OFFSET + i], i < 3 ? '.' : ':');
    } else {
        *at++ = '[';
        inet_ntop(AF_INET6, address, at, INET6_ADDRSTRLEN);
        at = stpcpy(at + strlen(at), "]:");
    }
    put_number(at, port, '\0');
    return text;
}

bool blt_address_is_loopback(const uint8_t *address)
{
    return is_ipv4(address) ? address[IPV4_OFFSET] == IN_LOOPBACKNET
                            : !memcmp(address, &in6addr_loopback, sizeof(in6addr_loopback));
}

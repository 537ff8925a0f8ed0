/* IP endpoints as text. An address is 16 bytes, with IPv4 mapped into IPv6. */
#ifndef BLT_BASE_ENDPOINT_H
#define BLT_BASE_ENDPOINT_H

#include <netinet/in.h>
#include <stdbool.h>
#include <stdint.h>

#define BLT_ENDPOINT_SIZE (INET6_ADDRSTRLEN + sizeof("[]:65535"))

/* Writes "10.0.0.1:80" or "[::1]:80" into `text`, and returns it. */
const char *blt_format_endpoint(char text[BLT_ENDPOINT_SIZE], const uint8_t *address,
                                uint16_t port);

bool blt_address_is_loopback(const uint8_t *address);

#endif

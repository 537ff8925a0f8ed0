#include "base/util.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

void blt_error_set(struct blt_error *error, const char *format, ...)
{
    int saved = errno;
    va_list arguments;

    if (!error)
        return;
    va_start(arguments, format);
    vsnprintf(error->message, sizeof(error->message), format, arguments);
    va_end(arguments);
    errno = saved;
}

int blt_array_grow(void *array_address, size_t *capacity, size_t wanted, size_t item_size)
{
    size_t grown = MAX(wanted, MAX(*capacity * 2, 4));
    char *items;

    memcpy(&items, array_address, sizeof(items));
    items = reallocarray(items, grown, item_size);
    if (!items)
        return -ENOMEM;
    memset(items + *capacity * item_size, 0, (grown - *capacity) * item_size);
    memcpy(array_address, &items, sizeof(items));
    *capacity = grown;
    return 0;
}

uint64_t blt_monotonic_ns(void)
{
    struct timespec now;

    clock_gettime(CLOCK_MONOTONIC, &now);
    return (uint64_t)now.tv_sec * NS_PER_S + (uint64_t)now.tv_nsec;
}

/* What every C test includes. */
#ifndef BLT_TESTS_TESTING_H
#define BLT_TESTS_TESTING_H

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#include <cmocka.h>

#include "base/util.h"

#define TEST(name) static void name(void **state __attribute__((unused)))

/* cmocka's own assertions do not tell the static analyser that they never return on failure. */
#define require(condition)                                                                         \
    do {                                                                                           \
        if (!(condition)) {                                                                        \
            fail_msg("%s", #condition);                                                            \
            abort();                                                                               \
        }                                                                                          \
    } while (0)

static inline void *zeroed(size_t count, size_t size)
{
    void *memory = calloc(count + 1, size);

    require(memory);
    return memory;
}

static inline uint32_t below(uint64_t *random, uint32_t bound)
{
    return blt_scale(blt_random(random), bound);
}

#endif

#ifndef BLT_BASE_UTF8_H
#define BLT_BASE_UTF8_H

#include <stdint.h>

#define BLT_REPLACEMENT 0xfffdU

/*
 * Decodes one character and moves *text past it. A byte that starts no valid character gives
 * BLT_REPLACEMENT and is passed alone. *text must not be at its NUL.
 */
uint32_t blt_utf8_next(const char **text);

#endif

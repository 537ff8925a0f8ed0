/* Text for people. A view writes into a buffer, and its caller prints that. */
#ifndef BLT_VIEW_TEXT_H
#define BLT_VIEW_TEXT_H

#include <string.h>

#include "base/bytes.h"

/* A value as text, to be used within the expression that made it. */
struct blt_shown {
    char text[32];
};

static inline void blt_put(struct blt_buffer *out, const char *literal)
{
    blt_put_bytes(out, literal, strlen(literal));
}

void blt_put_format(struct blt_buffer *out, const char *format, ...)
    __attribute__((format(printf, 2, 3)));
/* What `text` holds, as a string. If memory ran out for it, that is "", and `out` fails too. */
const char *blt_text_of(struct blt_buffer *out, struct blt_buffer *text);

void blt_put_number(struct blt_buffer *out, uint64_t number);

/* Whether a character could move a terminal's cursor, or reorder the text around it. */
bool blt_is_control(uint32_t character);

/* Users' text, with controls and invalid UTF-8 as visible escapes. Returns the characters shown. */
size_t blt_put_inert(struct blt_buffer *out, const char *text);

#define BLT_ASCII 128

/* The same inside markup: an ASCII character that has an entry in `escapes` is written as that. */
size_t blt_put_inert_with(struct blt_buffer *out, const char *text,
                          const char *const escapes[BLT_ASCII]);

/* Adds spaces after `used` characters, up to `width`. */
void blt_put_padding(struct blt_buffer *out, size_t used, size_t width);

/* A heading in the margin, and our own text wrapped beside it. */
void blt_put_paragraph(struct blt_buffer *out, const char *heading, const char *format, ...)
    __attribute__((format(printf, 3, 4)));

#define BLT_MARGIN 10

struct blt_shown blt_show_count(uint64_t count); /* 1,234,567 */
struct blt_shown blt_show_size(uint64_t bytes);  /* 1.2 MiB */
struct blt_shown blt_show_duration(uint64_t ns); /* 3.4 s */
struct blt_shown blt_show_ratio(double ratio);   /* 0.971, or - for NaN */
struct blt_shown blt_show_percent(double ratio); /* 97.1% */

static inline const char *blt_plural(uint64_t count, const char *suffix)
{
    return count == 1 ? "" : suffix;
}

#endif

#include "view/text.h"

#include <inttypes.h>
#include <math.h>
#include <stdarg.h>
#include <stdio.h>

#include "base/utf8.h"
#include "base/util.h"

#define LINE_WIDTH 79

__attribute__((format(printf, 2, 0))) static void
put_arguments(struct blt_buffer *out, const char *format, va_list arguments)
{
    va_list again;
    int size;

    va_copy(again, arguments);
    size = vsnprintf(NULL, 0, format, again);
    va_end(again);
    if (size >= 0 && blt_buffer_room(out, (size_t)size + 1))
        out->size +=
            (size_t)vsnprintf((char *)out->data + out->size, (size_t)size + 1, format, arguments);
}

void blt_put_format(struct blt_buffer *out, const char *format, ...)
{
    va_list arguments;

    va_start(arguments, format);
    put_arguments(out, format, arguments);
    va_end(arguments);
}

const char *blt_text_of(struct blt_buffer *out, struct blt_buffer *text)
{
    if (!blt_buffer_room(text, 1) || text->failed) {
        out->failed = true;
        return "";
    }
    text->data[text->size] = '\0';
    return (const char *)text->data;
}

void blt_put_number(struct blt_buffer *out, uint64_t number)
{
    char digits[20];
    size_t at = sizeof(digits);

    do
        digits[--at] = (char)('0' + number % 10);
    while (number /= 10);
    blt_put_bytes(out, digits + at, sizeof(digits) - at);
}

bool blt_is_control(uint32_t character)
{
    return character < 0x20 || (character >= 0x7f && character < 0xa0) ||
           (character >= 0x2028 && character <= 0x202e) ||
           (character >= 0x2066 && character <= 0x2069);
}

size_t blt_put_inert(struct blt_buffer *out, const char *text)
{
    static const char *const none[BLT_ASCII];

    return blt_put_inert_with(out, text, none);
}

size_t blt_put_inert_with(struct blt_buffer *out, const char *text,
                          const char *const escapes[BLT_ASCII])
{
    size_t shown = 0;

    while (*text) {
        const char *start = text;
        uint32_t character = blt_utf8_next(&text);
        size_t size = (size_t)(text - start), before = out->size;

        if (size == 1 && (character == BLT_REPLACEMENT || blt_is_control(character))) {
            blt_put_format(out, "\\x%02x", (unsigned char)*start);
        } else if (blt_is_control(character)) {
            blt_put_format(out, "\\u%04x", character);
        } else {
            if (character < BLT_ASCII && escapes[character])
                blt_put(out, escapes[character]);
            else
                blt_put_bytes(out, start, size);
            shown++;
            continue;
        }
        shown += out->size - before;
    }
    return shown;
}

void blt_put_padding(struct blt_buffer *out, size_t used, size_t width)
{
    if (used >= width || !blt_buffer_room(out, width - used))
        return;
    memset(out->data + out->size, ' ', width - used);
    out->size += width - used;
}

static size_t characters_in(const char *text, size_t size)
{
    size_t count = 0;

    for (size_t i = 0; i < size; i++)
        count += (text[i] & 0xc0) != 0x80;
    return count;
}

void blt_put_paragraph(struct blt_buffer *out, const char *heading, const char *format, ...)
{
    struct blt_buffer text = {0};
    size_t column = BLT_MARGIN;
    va_list arguments;

    va_start(arguments, format);
    put_arguments(&text, format, arguments);
    va_end(arguments);

    blt_put_padding(out, blt_put_inert(out, heading), BLT_MARGIN);
    for (const char *word = blt_text_of(out, &text); *word; word += strspn(word, " ")) {
        size_t size = strcspn(word, " "), width = characters_in(word, size);

        if (column > BLT_MARGIN && column + 1 + width > LINE_WIDTH) {
            blt_put(out, "\n");
            blt_put_padding(out, 0, BLT_MARGIN);
            column = BLT_MARGIN;
        } else if (column > BLT_MARGIN) {
            blt_put(out, " ");
            column++;
        }
        blt_put_bytes(out, word, size);
        column += width;
        word += size;
    }
    blt_put(out, "\n");
    blt_buffer_release(&text);
}

__attribute__((format(printf, 1, 2))) static struct blt_shown show(const char *format, ...)
{
    struct blt_shown shown;
    va_list arguments;

    va_start(arguments, format);
    vsnprintf(shown.text, sizeof(shown.text), format, arguments);
    va_end(arguments);
    return shown;
}

struct blt_shown blt_show_count(uint64_t count)
{
    struct blt_shown digits = show("%" PRIu64, count), shown = {""};
    size_t length = strlen(digits.text), at = 0;

    for (size_t i = 0; i < length; i++) {
        if (i && (length - i) % 3 == 0)
            shown.text[at++] = ',';
        shown.text[at++] = digits.text[i];
    }
    return shown;
}

struct blt_shown blt_show_size(uint64_t bytes)
{
    static const char units[] = "KMGTPE";
    double size = (double)bytes / 1024;
    size_t unit = 0;

    if (bytes < 1024)
        return show("%" PRIu64 " B", bytes);
    for (; size >= 1024; unit++)
        size /= 1024;
    return show("%.1f %ciB", size, units[unit]);
}

struct blt_shown blt_show_duration(uint64_t ns)
{
    uint64_t seconds = ns / NS_PER_S;

    if (!seconds)
        return show("%.*f ms", ns < 10 * NS_PER_MS ? 3 : 0, (double)ns / NS_PER_MS);
    if (seconds < 120)
        return show("%.1f s", (double)ns / NS_PER_S);
    if (seconds < 7200)
        return show("%" PRIu64 " min %" PRIu64 " s", seconds / 60, seconds % 60);
    return show("%" PRIu64 " h %" PRIu64 " min", seconds / 3600, seconds / 60 % 60);
}

/* Only a clock that is never wrong is shown as perfect. */
static double short_of_one(double ratio)
{
    return ratio < 1 ? MIN(ratio, 0.999) : ratio;
}

struct blt_shown blt_show_ratio(double ratio)
{
    return isnan(ratio) ? show("-") : show("%.3f", short_of_one(ratio));
}

struct blt_shown blt_show_percent(double ratio)
{
    return show("%.1f%%", 100 * short_of_one(ratio));
}

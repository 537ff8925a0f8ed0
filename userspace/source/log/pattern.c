/* Regular expressions, through PCRE2. They match bytes, so a log need not be valid UTF-8. */
#include "source/log/internal.h"

#define REASON_SIZE  128
#define MAX_HEAP_KIB (256U << 10)

int blt_pattern_compile(struct log *log, struct pattern *pattern, struct slice source,
                        const char *what)
{
    PCRE2_UCHAR reason[REASON_SIZE];
    PCRE2_SIZE offset;
    int code;

    blt_pattern_release(pattern);
    pattern->code = pcre2_compile((PCRE2_SPTR)source.at, source.size,
                                  PCRE2_MULTILINE | PCRE2_NEVER_UTF, &code, &offset, NULL);
    if (!pattern->code) {
        pcre2_get_error_message(code, reason, sizeof(reason));
        return blt_fail(log->reading->error, -EINVAL,
                        "%s is not a regular expression: %s, at character %zu of '%.*s'; see `man "
                        "pcre2syntax`",
                        what, reason, offset, (int)source.size, source.at);
    }
    /* Where this fails, the interpreter matches. */
    pcre2_jit_compile(pattern->code, PCRE2_JIT_COMPLETE);
    pattern->match = pcre2_match_data_create_from_pattern(pattern->code, NULL);
    pattern->limits = pcre2_match_context_create(NULL);
    if (!pattern->match || !pattern->limits)
        return blt_no_memory(log->reading->error);
    pcre2_set_heap_limit(pattern->limits, MAX_HEAP_KIB);
    return 0;
}

void blt_pattern_release(struct pattern *pattern)
{
    pcre2_match_context_free(pattern->limits);
    pcre2_match_data_free(pattern->match);
    pcre2_code_free(pattern->code);
    *pattern = (struct pattern){0};
}

bool blt_pattern_has(const struct pattern *pattern, const char *group)
{
    return pcre2_substring_number_from_name(pattern->code, (PCRE2_SPTR)group) > 0;
}

int blt_pattern_next(struct log *log, struct pattern *pattern, struct slice text, size_t *offset,
                     struct slice *match)
{
    const PCRE2_SIZE *ends = pcre2_get_ovector_pointer(pattern->match);
    PCRE2_UCHAR reason[REASON_SIZE];
    int status = PCRE2_ERROR_JIT_STACKLIMIT;

    if (*offset > text.size)
        return 0;
    for (int tries = 0; tries < 2 && status == PCRE2_ERROR_JIT_STACKLIMIT; tries++)
        status = pcre2_match(pattern->code, (PCRE2_SPTR)text.at, text.size, *offset,
                             tries ? PCRE2_NO_JIT : 0, pattern->match, pattern->limits);
    if (status == PCRE2_ERROR_NOMATCH)
        return 0;
    if (status < 0) {
        pcre2_get_error_message(status, reason, sizeof(reason));
        return fail_at(log, text.at + *offset,
                       "from here on the pattern is too costly (%s); give --regex one that "
                       "backtracks less",
                       reason);
    }
    *match = between(text.at + ends[0], text.at + ends[1]);
    *offset = ends[1] + (ends[0] == ends[1]);
    return 1;
}

struct slice blt_pattern_group(const struct pattern *pattern, struct slice text, const char *group)
{
    const PCRE2_SIZE *ends = pcre2_get_ovector_pointer(pattern->match);
    int number = pcre2_substring_number_from_name(pattern->code, (PCRE2_SPTR)group);

    if (number < 0 || ends[2 * number] == PCRE2_UNSET)
        return (struct slice){0};
    return between(text.at + ends[2 * number], text.at + ends[2 * number + 1]);
}

#include <stdlib.h>

#include "analysis/quality/internal.h"

#define WORD_BITS   64
#define GROUP_WORDS 64
#define GROUP_BITS  (WORD_BITS * GROUP_WORDS)

int blt_ranks_init(struct ranks *ranks, uint32_t limit)
{
    size_t groups = limit / GROUP_BITS + 1;

    *ranks = (struct ranks){.words = calloc(groups * GROUP_WORDS, sizeof(*ranks->words)),
                            .before_word = calloc(groups * GROUP_WORDS, sizeof(uint16_t)),
                            .before_group = calloc(groups, sizeof(*ranks->before_group)),
                            .in_group = calloc(groups, sizeof(*ranks->in_group)),
                            .stale = calloc(groups, sizeof(*ranks->stale)),
                            .groups = (uint32_t)groups,
                            .limit = limit};
    if (ranks->words && ranks->before_word && ranks->before_group && ranks->in_group &&
        ranks->stale)
        return 0;
    return -ENOMEM;
}

void blt_ranks_release(struct ranks *ranks)
{
    free(ranks->words);
    free(ranks->before_word);
    free(ranks->before_group);
    free(ranks->in_group);
    free(ranks->stale);
}

void blt_ranks_add(struct ranks *ranks, uint32_t ordinal)
{
    ranks->words[ordinal / WORD_BITS] |= 1ULL << ordinal % WORD_BITS;
    ranks->stale[ordinal / GROUP_BITS] = true;
}

void blt_ranks_refresh(struct ranks *ranks)
{
    uint32_t total = 0;

    for (size_t group = 0; group < ranks->groups; group++) {
        if (ranks->stale[group]) {
            uint32_t count = 0;

            for (size_t word = group * GROUP_WORDS; word < (group + 1) * GROUP_WORDS; word++) {
                ranks->before_word[word] = (uint16_t)count;
                count += (uint32_t)__builtin_popcountll(ranks->words[word]);
            }
            ranks->in_group[group] = count;
            ranks->stale[group] = false;
        }
        ranks->before_group[group] = total;
        total += ranks->in_group[group];
    }
}

static uint32_t below(const struct ranks *ranks, uint64_t ordinal)
{
    uint64_t word = ranks->words[ordinal / WORD_BITS] & ((1ULL << ordinal % WORD_BITS) - 1);

    return ranks->before_group[ordinal / GROUP_BITS] + ranks->before_word[ordinal / WORD_BITS] +
           (uint32_t)__builtin_popcountll(word);
}

uint32_t blt_ranks_near(const struct ranks *ranks, uint32_t ordinal, uint32_t reach)
{
    return below(ranks, MIN((uint64_t)ordinal + reach + 1, ranks->limit)) -
           below(ranks, ordinal - MIN(ordinal, reach));
}

#include "base/recent.h"

#include <stdbool.h>
#include <stdlib.h>
#include <string.h>

void *blt_recent_find(const struct blt_recent *recent, uint64_t key)
{
    uintptr_t place = blt_map_number(&recent->places, key);

    return place ? recent->entries + (place - 1) * recent->entry_size : NULL;
}

void *blt_recent_oldest(const struct blt_recent *recent)
{
    size_t place = recent->added % recent->limit;
    bool in_use = recent->added >= recent->limit &&
                  blt_map_number(&recent->places, recent->keys[place]) == place + 1;

    return in_use ? recent->entries + place * recent->entry_size : NULL;
}

void *blt_recent_add(struct blt_recent *recent, uint64_t key)
{
    size_t place = recent->added % recent->limit;

    if (blt_recent_oldest(recent))
        blt_map_remove(&recent->places, recent->keys[place]);
    if (BLT_RESERVE(recent->keys, recent->key_capacity, place + 1) ||
        BLT_RESERVE(recent->entries, recent->entry_capacity, (place + 1) * recent->entry_size) ||
        blt_map_set_number(&recent->places, key, place + 1))
        return NULL;
    recent->added++;
    recent->keys[place] = key;
    return memset(recent->entries + place * recent->entry_size, 0, recent->entry_size);
}

void blt_recent_remove(struct blt_recent *recent, uint64_t key)
{
    blt_map_remove(&recent->places, key);
}

void blt_recent_release(struct blt_recent *recent)
{
    blt_map_release(&recent->places);
    free(recent->keys);
    free(recent->entries);
    *recent = (struct blt_recent){.entry_size = recent->entry_size, .limit = recent->limit};
}

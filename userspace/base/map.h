/* A hash map from 64-bit keys to numbers or pointers. A zeroed map is empty. */
#ifndef BLT_BASE_MAP_H
#define BLT_BASE_MAP_H

#include <stddef.h>
#include <stdint.h>

#include "base/util.h"

/* A value of 0 marks a free entry, so 0 and NULL cannot be stored. */
struct blt_map_entry {
    uint64_t key;
    union {
        uintptr_t number;
        void *pointer;
    };
};

struct blt_map {
    struct blt_map_entry *entries;
    size_t capacity; /* 0 or a power of two */
    size_t count;
};

/* The entry that holds `key`, or the free one where it would go. Needs a capacity. */
static inline struct blt_map_entry *blt_map_probe(const struct blt_map *map, uint64_t key)
{
    size_t mask = map->capacity - 1;
    size_t at = blt_mix(key) & mask;

    while (map->entries[at].number && map->entries[at].key != key)
        at = (at + 1) & mask;
    return &map->entries[at];
}

/* 0 or NULL if the key is absent. */
static inline uintptr_t blt_map_number(const struct blt_map *map, uint64_t key)
{
    return map->count ? blt_map_probe(map, key)->number : 0;
}

static inline void *blt_map_pointer(const struct blt_map *map, uint64_t key)
{
    return map->count ? blt_map_probe(map, key)->pointer : NULL;
}

/* Adds or replaces. 0 or -ENOMEM; replacing cannot fail. */
int blt_map_set_number(struct blt_map *map, uint64_t key, uintptr_t number);

static inline int blt_map_set_pointer(struct blt_map *map, uint64_t key, void *pointer)
{
    return blt_map_set_number(map, key, (uintptr_t)pointer);
}

void blt_map_remove(struct blt_map *map, uint64_t key);
void blt_map_clear(struct blt_map *map);
void blt_map_release(struct blt_map *map);

/* Walks the entries in no order, from *at = 0; NULL at the end. The map must not change. */
struct blt_map_entry *blt_map_next(const struct blt_map *map, size_t *at);

#endif

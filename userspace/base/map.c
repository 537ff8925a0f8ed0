#include "base/map.h"

#include <stdlib.h>
#include <string.h>

static int grow(struct blt_map *map)
{
    struct blt_map grown = {.capacity = MAX(map->capacity * 2, 16), .count = map->count};
    const struct blt_map_entry *entry;

    grown.entries = calloc(grown.capacity, sizeof(*grown.entries));
    if (!grown.entries)
        return -ENOMEM;
    for (size_t at = 0; (entry = blt_map_next(map, &at));)
        *blt_map_probe(&grown, entry->key) = *entry;
    free(map->entries);
    *map = grown;
    return 0;
}

int blt_map_set_number(struct blt_map *map, uint64_t key, uintptr_t number)
{
    if (!blt_map_number(map, key)) {
        if (map->count * 2 >= map->capacity && grow(map))
            return -ENOMEM;
        map->count++;
    }
    *blt_map_probe(map, key) = (struct blt_map_entry){.key = key, .number = number};
    return 0;
}

void blt_map_remove(struct blt_map *map, uint64_t key)
{
    size_t mask = map->capacity - 1;
    size_t hole;

    if (!blt_map_number(map, key))
        return;
    hole = (size_t)(blt_map_probe(map, key) - map->entries);
    /* Entries move back into the hole, since tombstones would pile up in a long recording. */
    for (size_t at = (hole + 1) & mask; map->entries[at].number; at = (at + 1) & mask) {
        size_t from_home = (at - blt_mix(map->entries[at].key)) & mask;

        if (from_home >= ((at - hole) & mask)) {
            map->entries[hole] = map->entries[at];
            hole = at;
        }
    }
    map->entries[hole].number = 0;
    map->count--;
}

void blt_map_clear(struct blt_map *map)
{
    if (map->count)
        memset(map->entries, 0, map->capacity * sizeof(*map->entries));
    map->count = 0;
}

void blt_map_release(struct blt_map *map)
{
    free(map->entries);
    *map = (struct blt_map){0};
}

struct blt_map_entry *blt_map_next(const struct blt_map *map, size_t *at)
{
    while (*at < map->capacity) {
        struct blt_map_entry *entry = &map->entries[(*at)++];

        if (entry->number)
            return entry;
    }
    return NULL;
}

#include "base/recent.h"
#include "testing.h"

#define KEYS 300

TEST(a_map_behaves_like_an_array)
{
    uintptr_t array[KEYS] = {0};
    struct blt_map map = {0};
    uint64_t random = 1;

    for (uintptr_t step = 1; step < 50000; step++) {
        uint32_t key = below(&random, KEYS);
        size_t count = 0;

        array[key] = below(&random, 2) ? step : 0;
        if (array[key])
            assert_int_equal(blt_map_set_number(&map, key, step), 0);
        else
            blt_map_remove(&map, key);
        for (key = 0; key < KEYS; key++) {
            require(blt_map_number(&map, key) == array[key]);
            count += array[key] != 0;
        }
        assert_int_equal(map.count, count);
    }
    blt_map_release(&map);
}

TEST(a_recent_map_holds_the_last_keys_that_were_added)
{
    struct blt_recent recent = {.entry_size = sizeof(uint64_t), .limit = 50};
    uint64_t added_at[KEYS] = {0}, random = 2;

    for (uint64_t step = 1; step < 5000; step++) {
        uint32_t key = below(&random, KEYS);
        uint64_t *entry = blt_recent_add(&recent, key);

        require(entry && !*entry);
        added_at[key] = *entry = step;
        key = below(&random, KEYS);
        blt_recent_remove(&recent, key);
        added_at[key] = 0;
        for (key = 0; key < KEYS; key++) {
            entry = blt_recent_find(&recent, key);
            require((entry ? *entry : 0) == (step - added_at[key] < 50 ? added_at[key] : 0));
        }
    }
    blt_recent_release(&recent);
}

int main(void)
{
    const struct CMUnitTest map[] = {
        cmocka_unit_test(a_map_behaves_like_an_array),
        cmocka_unit_test(a_recent_map_holds_the_last_keys_that_were_added)};

    return cmocka_run_group_tests(map, NULL, NULL);
}

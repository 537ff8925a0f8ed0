#include "base/map.h"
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

int main(void)
{
    const struct CMUnitTest map[] = {cmocka_unit_test(a_map_behaves_like_an_array)};

    return cmocka_run_group_tests(map, NULL, NULL);
}

#include <math.h>

#include "testing.h"
#include "view/json.h"

static void assert_holds(struct blt_buffer *out, const char *expected)
{
    blt_put_string(out, "");
    assert_string_equal((const char *)out->data, expected);
    blt_buffer_release(out);
}

/* An escape, a C1 control, a right-to-left override, overlong and cut UTF-8, and a surrogate. */
#define HOSTILE "é\x1b[2J\xc2\x9b\xe2\x80\xae\xe2\x80\xac\xc0\xaf\xed\xa0\x80\xe2\x82"

TEST(users_text_is_inert_on_a_terminal)
{
    struct blt_buffer out = {0};

    blt_put_inert(&out, HOSTILE "\n😀");
    assert_holds(&out, "é\\x1b[2J\\u009b\\u202e\\u202c\\xc0\\xaf\\xed\\xa0\\x80\\xe2\\x82\\x0a😀");
}

TEST(users_text_is_valid_and_inert_in_json)
{
    struct blt_buffer out = {0};

    blt_json_string(&out, NULL, "\"\\</script>" HOSTILE);
    assert_holds(&out, "\"\\\"\\\\\\u003c/script>é\\u001b[2J\\u009b\\u202e\\u202c"
                       "\\ufffd\\ufffd\\ufffd\\ufffd\\ufffd\\ufffd\\ufffd\"");
}

TEST(json_has_commas_where_they_belong_and_no_nan)
{
    struct blt_buffer out = {0};

    blt_json_open(&out, NULL, "{");
    blt_json_numbers(&out, "a", (const uint64_t[]){0, UINT64_MAX}, 2);
    blt_json_key(&out, "b:");
    blt_json_real(&out, NULL, NAN);
    blt_json_real(&out, "c", 0.1);
    blt_json_end_line(&out);
    assert_holds(&out, "{\"a\":[0,18446744073709551615],\"b:\":null,\"c\":0.1}\n");
}

TEST(figures_read_well_and_never_round_up_to_perfect)
{
    assert_string_equal(blt_show_count(999).text, "999");
    assert_string_equal(blt_show_count(UINT64_MAX).text, "18,446,744,073,709,551,615");
    assert_string_equal(blt_show_size(1536).text, "1.5 KiB");
    assert_string_equal(blt_show_size(UINT64_MAX).text, "16.0 EiB");
    assert_string_equal(blt_show_duration(3725 * NS_PER_S).text, "62 min 5 s");
    assert_string_equal(blt_show_ratio(0.99999).text, "0.999");
    assert_string_equal(blt_show_percent(1).text, "100.0%");
}

int main(void)
{
    const struct CMUnitTest text[] = {
        cmocka_unit_test(users_text_is_inert_on_a_terminal),
        cmocka_unit_test(users_text_is_valid_and_inert_in_json),
        cmocka_unit_test(json_has_commas_where_they_belong_and_no_nan),
        cmocka_unit_test(figures_read_well_and_never_round_up_to_perfect),
    };

    return cmocka_run_group_tests(text, NULL, NULL);
}

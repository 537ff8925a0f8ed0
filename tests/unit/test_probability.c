#include <gsl/gsl_cdf.h>
#include <math.h>
#include <mpfr.h>

#include "bloomtrace/clock.h"
#include "testing.h"

#define TOLERANCE 1e-9
#define MAX_M     12
#define BITS      160

struct pair {
    struct blt_bloom_params params;
    uint64_t y[MAX_M], z[MAX_M];
    uint64_t sum;
};

static void assert_close(double found, double expected)
{
    if (!(fabs(found - expected) <= TOLERANCE))
        fail_msg("%.17g is not %.17g", found, expected);
}

/* Cells of y from a few deviations below the mean to a little above, where pr_p is not 0 or 1. */
static struct pair random_pair(uint64_t *random, uint32_t m, uint64_t mean)
{
    struct pair pair = {.params = {.m = m, .k = 2}};
    uint32_t deviation = (uint32_t)sqrt((double)mean) + 1;

    for (uint32_t i = 0; i < m; i++) {
        uint64_t high = mean + 2 * (uint64_t)deviation / (1 + i % 3),
                 drop = below(random, 5 * deviation);

        pair.y[i] = high - MIN(drop, high);
        pair.z[i] = mean + below(random, 3);
        pair.sum += pair.z[i];
    }
    return pair;
}

TEST(both_forms_agree_with_gsl_for_cells_up_to_10000)
{
    uint64_t random = 1;
    int in_between = 0;

    for (int round = 0; round < 4000; round++) {
        uint32_t m = 1 + below(&random, MAX_M);
        struct pair pair = random_pair(&random, m, below(&random, round % 2 ? 9800 : 40));
        double binomial = 1, poisson = 1;

        for (uint32_t i = 0; i < m; i++) {
            if (!pair.y[i])
                continue;
            binomial *= gsl_cdf_binomial_Q((unsigned)pair.y[i] - 1, 1.0 / m, (unsigned)pair.sum);
            poisson *=
                pair.sum ? gsl_cdf_poisson_Q((unsigned)pair.y[i] - 1, (double)pair.sum / m) : 0;
        }
        assert_close(blt_pr_p(&pair.params, pair.y, pair.z), binomial);
        assert_close(blt_pr_p_poisson(&pair.params, pair.y, pair.z), poisson);
        in_between += binomial > 0.01 && binomial < 0.99;
    }
    assert_true(in_between > 1000);
}

static void add_log_factorial(mpfr_t total, uint64_t n, int sign)
{
    MPFR_DECL_INIT(term, BITS);

    mpfr_set_ui(term, n + 1, MPFR_RNDN);
    mpfr_lngamma(term, term, MPFR_RNDN);
    mpfr_mul_si(term, term, sign, MPFR_RNDN);
    mpfr_add(total, total, term, MPFR_RNDN);
}

static void add_log_power(mpfr_t total, uint64_t numerator, uint64_t denominator, uint64_t power)
{
    MPFR_DECL_INIT(term, BITS);

    mpfr_set_ui(term, numerator, MPFR_RNDN);
    mpfr_div_ui(term, term, denominator, MPFR_RNDN);
    mpfr_log(term, term, MPFR_RNDN);
    mpfr_mul_ui(term, term, power, MPFR_RNDN);
    mpfr_add(total, total, term, MPFR_RNDN);
}

/* The terms from `threshold` up, one by one in 160 bits, until 9 deviations past the mean. */
static double direct_tail(uint64_t trials, uint32_t m, uint64_t threshold, bool binomial)
{
    double mean = (double)trials / m;
    MPFR_DECL_INIT(term, BITS);
    MPFR_DECL_INIT(sum, BITS);

    mpfr_set_ui(sum, 0, MPFR_RNDN);
    mpfr_set_ui(term, binomial ? 0 : trials, MPFR_RNDN);
    mpfr_div_si(term, term, -(long)m, MPFR_RNDN);
    add_log_factorial(term, threshold, -1);
    add_log_power(term, binomial ? 1 : trials, m, threshold);
    if (binomial) {
        add_log_factorial(term, trials, 1);
        add_log_factorial(term, trials - threshold, -1);
        add_log_power(term, m - 1, m, trials - threshold);
    }
    mpfr_exp(term, term, MPFR_RNDN);
    for (uint64_t count = threshold; (double)count < mean + 9 * sqrt(mean); count++) {
        mpfr_add(sum, sum, term, MPFR_RNDN);
        mpfr_mul_ui(term, term, binomial ? trials - count : trials, MPFR_RNDN);
        mpfr_div_ui(term, term, (count + 1) * (m - binomial), MPFR_RNDN);
    }
    return mpfr_get_d(sum, MPFR_RNDN);
}

TEST(both_forms_agree_with_a_precise_sum_for_cells_in_the_millions_and_billions)
{
    static const uint64_t means[] = {1000000, 2500000, 9000000, 40000000, 990000000, 2100000000};
    uint64_t random = 2;

    for (size_t round = 0; round < 3 * ARRAY_SIZE(means); round++) {
        uint32_t m = 2 + round / ARRAY_SIZE(means);
        struct pair pair = random_pair(&random, m, means[round % ARRAY_SIZE(means)]);
        double binomial = 1, poisson = 1;

        for (uint32_t i = 0; i < m; i++) {
            binomial *= direct_tail(pair.sum, m, pair.y[i], true);
            poisson *= direct_tail(pair.sum, m, pair.y[i], false);
        }
        assert_close(blt_pr_p(&pair.params, pair.y, pair.z), binomial);
        assert_close(blt_pr_p_poisson(&pair.params, pair.y, pair.z), poisson);
    }
    mpfr_free_cache();
}

TEST(the_derived_forms_are_the_papers_equations)
{
    /* Of 4 fair trials, at least 1 succeeds with chance 15/16, and at least 2 with 11/16. */
    const struct blt_bloom_params params = {.m = 2, .k = 1};
    const double pr_p = 15.0 / 16 * 11 / 16;
    const uint64_t y[] = {1, 2}, above[] = {2, 2}, beside[] = {3, 1};
    struct blt_probabilities yes = blt_bloom_probabilities(&params, y, above);
    struct blt_probabilities no = blt_bloom_probabilities(&params, y, beside);

    assert_close(yes.pr_p, pr_p);
    assert_close(yes.pr_p_poisson, (1 - exp(-2)) * (1 - 3 * exp(-2)));
    assert_close(yes.pr_fp, 1 - pr_p);
    assert_close(yes.pr_tp, pr_p);
    assert_true(yes.pr_tn == 0 && no.pr_fp == 0 && no.pr_tp == 0 && no.pr_tn == 1);
    assert_close(no.pr_fp_unconditional, (1 - pr_p) * pr_p);
    assert_close(no.pr_tp_unconditional, pr_p * pr_p);
    assert_close(no.pr_tn_unconditional, 1 - pr_p);
}

TEST(extreme_cells_give_a_probability_and_no_nan)
{
    static const uint64_t values[] = {0, 1, 1000, 1ULL << 53, UINT64_MAX};
    const size_t count = ARRAY_SIZE(values);

    for (size_t i = 0; i < count * count * count * count * 2; i++) {
        const uint64_t y[] = {values[i % count], values[i / count % count]};
        const uint64_t z[] = {values[i / count / count % count],
                              values[i / count / count / count % count]};
        struct blt_bloom_params params = {.m = 1 + i / (count * count * count * count), .k = 1};
        struct blt_probabilities odds = blt_bloom_probabilities(&params, y, z);

        assert_true(odds.pr_p >= 0 && odds.pr_p <= 1);
        assert_true(odds.pr_p_poisson >= 0 && odds.pr_p_poisson <= 1);
    }
}

int main(void)
{
    const struct CMUnitTest probability[] = {
        cmocka_unit_test(both_forms_agree_with_gsl_for_cells_up_to_10000),
        cmocka_unit_test(
            both_forms_agree_with_a_precise_sum_for_cells_in_the_millions_and_billions),
        cmocka_unit_test(the_derived_forms_are_the_papers_equations),
        cmocka_unit_test(extreme_cells_give_a_probability_and_no_nan),
    };

    return cmocka_run_group_tests(probability, NULL, NULL);
}

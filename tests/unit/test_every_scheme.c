/* Every registered scheme passes the checks of `cocast check-scheme`. */
#include "plugin/checks.h"
#include "tests/unit/unit.h"

/* The registered schemes, and then the template for new ones. */
static const struct cocast_scheme *scheme_at(int index)
{
    extern const struct cocast_scheme cocast_template;
    return cocast_scheme_at(index) ? cocast_scheme_at(index) : &cocast_template;
}

static void expect_pass(int index, enum cocast_check check)
{
    struct cocast_error error;
    ck_assert_msg(cocast_check_scheme(scheme_at(index), check, &error) > 0, "%s: %s",
                  scheme_at(index)->name, error.message);
}

START_TEST(the_descriptor_and_the_plan_keep_the_limits_that_their_users_rely_on)
{
    expect_pass(_i, COCAST_CHECK_PLAN);
    const struct cocast_scheme *scheme = scheme_at(_i);
    ck_assert_msg(!cocast_scheme_at(_i) || cocast_scheme_find(scheme->name) == scheme,
                  "two schemes are named %s", scheme->name);
}
END_TEST

START_TEST(no_errors_without_noise)
{
    expect_pass(_i, COCAST_CHECK_NO_NOISE);
}
END_TEST

START_TEST(energy_is_spent_as_the_snr_and_the_power_split_say)
{
    expect_pass(_i, COCAST_CHECK_ENERGY);
}
END_TEST

START_TEST(a_round_does_not_depend_on_earlier_ones)
{
    expect_pass(_i, COCAST_CHECK_REPEATS);
}
END_TEST

START_TEST(missed_slots_wrong_side_words_and_nan_give_valid_labels_and_bursts_within_the_peak)
{
    expect_pass(_i, COCAST_CHECK_JUNK);
}
END_TEST

void unit_tests(TCase *tests)
{
    int count = 1;
    while (cocast_scheme_at(count - 1))
        count++;
    tcase_add_loop_test(tests, the_descriptor_and_the_plan_keep_the_limits_that_their_users_rely_on,
                        0, count);
    tcase_add_loop_test(tests, no_errors_without_noise, 0, count);
    tcase_add_loop_test(tests, energy_is_spent_as_the_snr_and_the_power_split_say, 0, count);
    tcase_add_loop_test(tests, a_round_does_not_depend_on_earlier_ones, 0, count);
    tcase_add_loop_test(
        tests, missed_slots_wrong_side_words_and_nan_give_valid_labels_and_bursts_within_the_peak,
        0, count);
}

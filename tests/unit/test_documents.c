#include "scenario/scenario.h"
#include "tests/unit/unit.h"

#include <math.h>
#include <string.h>

static json_t *parse(const char *text)
{
    struct cocast_error error = {0};
    json_t *value = cocast_json_parse(text, strlen(text), &error);
    ck_assert_msg(value, "%s", error.message);
    return value;
}

static void assert_json(json_t *found, const char *expected)
{
    json_t *wanted = parse(expected);
    if (!json_equal(found, wanted))
        ck_abort_msg("got %s", cocast_json_text(found, false));
    json_decref(wanted);
    json_decref(found);
}

/* Target, patch and result, by the rules of RFC 7396. */
static const char *const merges[][3] = {
    {"{\"a\":1,\"b\":2}", "{\"a\":null,\"c\":3}", "{\"b\":2,\"c\":3}"},
    {"{\"a\":{\"b\":1,\"c\":2}}", "{\"a\":{\"b\":5}}", "{\"a\":{\"b\":5,\"c\":2}}"},
    {"{\"a\":[1,2]}", "{\"a\":[null]}", "{\"a\":[null]}"},
    {"{\"a\":\"auto\"}", "{\"a\":{\"b\":1,\"c\":null}}", "{\"a\":{\"b\":1}}"},
    {"{\"a\":null}", "{}", "{\"a\":null}"},
    {"{\"a\":1}", "[2]", "[2]"},
    {"{\"snr_db\":1}", "{\"SNR_dB\":2}", "{\"snr_db\":2}"},
};

START_TEST(a_merge_patch_gives_the_result_and_leaves_its_target)
{
    json_t *target = parse(merges[_i][0]), *patch = parse(merges[_i][1]);
    assert_json(cocast_json_merge(target, patch), merges[_i][2]);
    assert_json(target, merges[_i][0]);
    json_decref(patch);
}
END_TEST

START_TEST(sixteen_levels_are_read_and_seventeen_are_not)
{
    const char *deep = "[[[[[[[[[[[[[[[[[\"[[\"]]]]]]]]]]]]]]]]]";
    json_t *value = cocast_json_parse(deep + 1, strlen(deep) - 2, NULL);
    ck_assert_ptr_nonnull(value);
    ck_assert_ptr_null(cocast_json_parse(deep, strlen(deep), NULL));
    json_decref(value);
}
END_TEST

static const struct {
    const char *text;
    size_t entries; /* 0 if it is refused */
} lists[] = {
    {"[2,5, 7,5]", 0}, {"[-2,5, 0, 3 ]", 0},   {"[2,5,7,5]", 4},      {"[2, 5, 7, 5]", 4},
    {"[2.5,5, 7]", 3}, {"[1,2,3,\n4,5,6]", 6}, {"[[1,1], [1,2]]", 2}, {"[\"[2,5, 7]\"]", 1},
};

START_TEST(only_a_list_that_reads_as_decimal_commas_is_refused)
{
    json_t *value = cocast_json_parse(lists[_i].text, strlen(lists[_i].text), NULL);
    ck_assert_uint_eq(json_array_size(value), lists[_i].entries);
    json_decref(value);
}
END_TEST

START_TEST(a_link_takes_what_it_leaves_out_from_the_channel)
{
    json_t *document = parse("{\"links\": {\"1-4\": {\"gain_db\": -10}, \"2-4\": {\"fading\": "
                             "\"none\"}}, \"hold_rounds\": 50, \"taps\": [{\"delay_s\": 0, "
                             "\"power_db\": 10}, {\"delay_s\": \"1 us\"}]}");
    static struct cocast_channel channel;
    ck_assert(cocast_channel_read(document, "channel", &channel, NULL));
    struct cocast_link_model link;
    cocast_channel_link(&channel, 1, 4, (struct cocast_link_context){.destination = 4}, &link);
    ck_assert(link.gain_db == -10 && link.fading == COCAST_FADING_BLOCK && link.hold_rounds == 50);
    ck_assert_double_eq_tol(link.taps.power[0], 10.0 / 11, 1e-12);
    ck_assert_double_eq(link.taps.delay_s[1], 1e-6);
    cocast_channel_link(&channel, 2, 4, (struct cocast_link_context){.destination = 4}, &link);
    ck_assert(link.gain_db == 0 && link.fading == COCAST_FADING_NONE);
    ck_assert_double_eq(link.doppler_per_symbol, 0);
    json_decref(document);
}
END_TEST

START_TEST(a_tidy_network_is_spelt_plainly_and_gains_no_defaults)
{
    json_t *document = parse("{\"Scheme\": \"DIRECT\", \"frequency_hz\": \"915M\", \"roles\": "
                             "{\"2\": \"Destination\", \"1\": \"source\", \"3\": \"idle\"}}");
    assert_json(cocast_network_tidy(document, NULL),
                "{\"scheme\": \"direct\", \"frequency_hz\": 915000000, \"roles\": "
                "{\"1\": \"source\", \"2\": \"destination\", \"3\": \"idle\"}}");
    json_decref(document);
}
END_TEST

START_TEST(a_patch_that_changes_the_scheme_keeps_only_the_options_that_it_gives)
{
    json_t *document = parse("{\"scheme\": \"dstnc\", \"power_split\": 0.3, \"modulation\": "
                             "\"qpsk\", \"options\": {\"detector\": \"survivor\"}}");
    json_t *patch = parse("{\"scheme\": \"direct\", \"options\": {\"detection\": \"coherent\"}}");
    assert_json(cocast_network_patch(document, patch),
                "{\"scheme\": \"direct\", \"modulation\": \"qpsk\", "
                "\"options\": {\"detection\": \"coherent\"}}");
    json_decref(patch);
    json_decref(document);
}
END_TEST

START_TEST(the_defaults_that_are_described_are_those_that_are_used)
{
    static struct cocast_network described, used;
    cocast_network_init(&used, cocast_scheme_baseline());
    described = used;
    cocast_settings_defaults(&cocast_network_settings, &described);
    json_t *expected = cocast_settings_write(&cocast_network_settings, &used);
    json_t *found = cocast_settings_write(&cocast_network_settings, &described);
    ck_assert(json_equal(expected, found));
    json_decref(expected);
    json_decref(found);
}
END_TEST

START_TEST(a_number_that_json_lacks_is_written_as_null)
{
    assert_json(json_pack("[ooo]", cocast_json_number(NAN), cocast_json_number(-INFINITY),
                          cocast_json_number(915e6)),
                "[null, null, 915000000]");
}
END_TEST

void unit_tests(TCase *tests)
{
    tcase_add_loop_test(tests, a_merge_patch_gives_the_result_and_leaves_its_target, 0,
                        COCAST_COUNT(merges));
    tcase_add_test(tests, sixteen_levels_are_read_and_seventeen_are_not);
    tcase_add_loop_test(tests, only_a_list_that_reads_as_decimal_commas_is_refused, 0,
                        COCAST_COUNT(lists));
    tcase_add_test(tests, a_link_takes_what_it_leaves_out_from_the_channel);
    tcase_add_test(tests, a_tidy_network_is_spelt_plainly_and_gains_no_defaults);
    tcase_add_test(tests, a_patch_that_changes_the_scheme_keeps_only_the_options_that_it_gives);
    tcase_add_test(tests, the_defaults_that_are_described_are_those_that_are_used);
    tcase_add_test(tests, a_number_that_json_lacks_is_written_as_null);
}

#include "dsp/arena.h"
#include "tests/unit/unit.h"
#include "util/error.h"
#include "util/types.h"

START_TEST(a_node_set_is_walked_in_id_order_up_to_the_last_id)
{
    const cocast_nodeset set = cocast_node_bit(1) | cocast_node_bit(7) | cocast_node_bit(32);
    int digits = 0;
    COCAST_EACH_NODE (node, set)
        digits = digits * 100 + node;
    ck_assert_int_eq(digits, 10732);
    ck_assert_int_eq(cocast_nodeset_rank(set, 32), 2);
    ck_assert(!cocast_nodeset_has(set, 0));
}
END_TEST

START_TEST(an_arena_refuses_a_size_that_overflows)
{
    struct cocast_arena arena = {0};
    ck_assert_uint_eq((uintptr_t)COCAST_ALLOCATE(&arena, char, 3) % 64, 0);
    ck_assert(!arena.failed);
    ck_assert_ptr_null(COCAST_ALLOCATE(&arena, double, SIZE_MAX / 4));
    ck_assert(arena.failed);
    cocast_arena_free(&arena);
}
END_TEST

START_TEST(an_error_can_quote_the_one_that_it_replaces)
{
    struct cocast_error error;
    cocast_fail(&error, "network.roles", "no destination");
    ck_assert(!cocast_fail(&error, error.field, "node 2: %s", error.message));
    ck_assert_str_eq(error.field, "network.roles");
    ck_assert_str_eq(error.message, "node 2: no destination");
}
END_TEST

void unit_tests(TCase *tests)
{
    tcase_add_test(tests, a_node_set_is_walked_in_id_order_up_to_the_last_id);
    tcase_add_test(tests, an_arena_refuses_a_size_that_overflows);
    tcase_add_test(tests, an_error_can_quote_the_one_that_it_replaces);
}

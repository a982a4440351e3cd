#ifndef COCAST_TESTS_UNIT_UNIT_H
#define COCAST_TESTS_UNIT_UNIT_H

#include <check.h>

/* Each test program defines this, and adds its tests to the case. */
void unit_tests(TCase *tests);

#endif

/* cmocka, with the headers that must come before it. */
#ifndef COFFER_TESTS_SUPPORT_UNIT_H
#define COFFER_TESTS_SUPPORT_UNIT_H

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>

#define TEST(name) static void name(void **state __attribute__((unused)))
#define assert_ok(call) assert_int_equal((call), COFFER_OK)

#endif

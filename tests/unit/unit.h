/* cmocka with what it needs, for tests that also use base/error.h. */
#pragma once

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>

#undef fail /* base/error.h has its own */

#define TEST(name) static void name(void **unused __attribute__((unused)))

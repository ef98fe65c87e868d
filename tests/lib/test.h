/* SPDX-License-Identifier: GPL-2.0 */
/* All the helpers of the tests that drive the ioctls. */
#ifndef TESTS_TEST_H
#define TESTS_TEST_H

#include "cache.h"
#include "check.h"
#include "command.h"
#include "system.h"
#include "task.h"

#endif /* TESTS_TEST_H */

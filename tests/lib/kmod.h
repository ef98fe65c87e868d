/* SPDX-License-Identifier: GPL-2.0 */
/* The modules of tests/kmod and examples, which use klru from inside the kernel. */
#ifndef TESTS_KMOD_H
#define TESTS_KMOD_H

#include "test.h"

/* Unloads any earlier copy first. Returns 0 or a negative errno. */
int kmod_load(const char *name, const char *parameters);
void kmod_unload(const char *name);
/* A numeric parameter, or a boolean one as 0 or 1. */
uint64_t kmod_result(const char *name, const char *parameter);

/* The kernel's messages from now on, and then the next that contains @text, or NULL. */
int kmsg_open(void);
const char *kmsg_find(int log, const char *text);

#endif /* TESTS_KMOD_H */

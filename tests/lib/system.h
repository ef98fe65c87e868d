/* SPDX-License-Identifier: GPL-2.0 */
/* The guest around the module: kernel files, the module's loading, and awkward memory. */
#ifndef TESTS_SYSTEM_H
#define TESTS_SYSTEM_H

#include <fcntl.h>

#include "check.h"

#define DEBUGFS		"/sys/kernel/debug"
#define CPU1_ONLINE	"/sys/devices/system/cpu/cpu1/online"
#define PARAMETERS	"/sys/module/klru/parameters/"
#define PAGE		4096

/* A case that a delay could fail. It needs a clock that the host's load cannot move. */
#define TIMED_TEST(name)			\
	static void timed_##name(void);		\
	TEST(name)				\
	{					\
		need_counted_time();		\
		timed_##name();			\
	}					\
	static void timed_##name(void)

void need_counted_time(void);
/* Exits unless scripts/vm started this machine: the tests destroy every cache. */
void require_guest(void);
bool exists(const char *path);
/* KASAN and kmemleak add to each allocation, so the kernel's counters say little. */
bool is_sanitized(void);

/* The results of these two last until the thread's next call of the same function. */
__printf(1, 2) const char *text_of(const char *format, ...);
const char *read_text(const char *path);
/* The number after the word that begins a line. */
uint64_t read_field(const char *path, const char *word);
void write_text(const char *path, const char *text);
/* As write_text(), until the end of the case. */
void change_setting(const char *path, const char *text);
/* Lets any user open the device, until the end of the case. */
void open_device_to_all(void);
void restore_settings(void);

void run_shrinkers(void);
uint64_t oom_kills(void);
/* Free memory, with that on the per-CPU lists. */
uint64_t free_bytes(void);
/* The sum of the pages that /proc/zoneinfo gives after each @label. */
uint64_t zone_bytes(const char *label);

/* The next two return 0 or a negative errno. */
int load_module(const char *parameters);
int try_unload_module(void);
void unload_module(void);
bool module_is_loaded(void);
/* Loads the module anew, for this case alone. */
void reload_module(const char *parameters);

/* @size bytes of zeros that end where an inaccessible page begins. */
void *before_guard(size_t size);
void *bad_pointer(void);
/* A copy that the kernel can read, but not write. */
void *read_only(const void *data, size_t size);

/**
 * struct trap - memory that stops whoever touches its last page
 * @fd: the userfaultfd
 * @memory: its start
 * @page: its last page
 */
struct trap {
	int fd;
	char *memory;
	char *page;
};

struct trap set_trap(size_t size);
void wait_for_trap(const struct trap *trap);
void release_trap(const struct trap *trap);

#endif /* TESTS_SYSTEM_H */

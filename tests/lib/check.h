/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Cases and checks. Unlike cmocka's assertions, a check also works in a worker
 * thread or a child process, and shows an errno by its name.
 */
#ifndef TESTS_CHECK_H
#define TESTS_CHECK_H

#include <errno.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "macros.h"

#define KIB			1024ULL
#define MIB			(1024 * KIB)
/* Long enough for an emulated guest on a busy host. */
#define DEADLINE_MS		60000

/* Defines a case. Cases run in the order of the file, each followed by clean_up(). */
#define TEST(name)							\
	static void name(void);						\
	static void __attribute__((constructor)) add_##name(void)	\
	{								\
		add_case(#name, name);					\
	}								\
	static void name(void)

#define fail_with(...)		fail_at(__FILE__, __LINE__, __VA_ARGS__)
#define check(condition)	((condition) ? (void)0 : fail_with("%s", #condition))
#define check_eq(a, b)		compare_at(__FILE__, __LINE__, #a " == " #b, a, '=', b)
#define check_le(a, b)		compare_at(__FILE__, __LINE__, #a " <= " #b, a, '<', b)
#define check_ge(a, b)		compare_at(__FILE__, __LINE__, #a " >= " #b, a, '>', b)
#define check_ok(result)	compare_at(__FILE__, __LINE__, #result " >= 0", result, '>', 0)
/* For calls that return -1 and set errno. */
#define check_sys(result)	compare_at(__FILE__, __LINE__, #result, or_errno(result), '>', 0)

/* Repeats the statement that follows until @condition holds, or fails at the deadline. */
#define repeat_until(condition)						\
	for (uint64_t start_ = now_ms(); !(condition);			\
	     check_deadline_at(__FILE__, __LINE__, #condition, start_))

#define wait_until(condition)	({ repeat_until(condition) sleep_ms(5); })

struct test_case {
	const char *name;
	void (*run)(void);
};

extern struct test_case cases[];
extern int nr_cases;

void add_case(const char *name, void (*run)(void));
void clean_up(void);
/* Has clean_up() call this once, when the tasks have ended and the descriptors are closed. */
void after_case(void (*tidy_up)(void));

/* These two come with main(). */
_Noreturn void end_case_failed(void);
_Noreturn void end_case_skipped(void);

_Noreturn __printf(3, 4) void fail_at(const char *file, int line, const char *format, ...);
_Noreturn void fail_comparison(const char *file, int line, const char *text, int64_t a, int64_t b);
void check_deadline_at(const char *file, int line, const char *text, uint64_t start);
void skip_unless(bool condition, const char *need);
__printf(1, 2) void note(const char *format, ...);
/* Names the row of a table that this thread is at, should a check fail. */
__printf(1, 2) void context(const char *format, ...);

/* @full with KLRU_SCALE=full, and otherwise @quick. */
uint64_t scaled(uint64_t quick, uint64_t full);
uint64_t now_ms(void);
void sleep_ms(unsigned int ms);
/* Lets more than @ms pass, and on a single CPU no worker run until the caller next sleeps. */
void spin_ms(unsigned int ms);

/* Returns @a. */
static inline int64_t compare_at(const char *file, int line, const char *text, int64_t a,
				 char relation, int64_t b)
{
	if (relation == '=' ? a != b : relation == '<' ? a > b : a < b)
		fail_comparison(file, line, text, a, b);
	return a;
}

static inline int64_t or_errno(int64_t result)
{
	return result < 0 ? -errno : result;
}

/* SplitMix64. */
static inline uint64_t next_random(uint64_t *state)
{
	uint64_t x = *state += 0x9e3779b97f4a7c15ULL;

	x = (x ^ x >> 30) * 0xbf58476d1ce4e5b9ULL;
	x = (x ^ x >> 27) * 0x94d049bb133111ebULL;
	return x ^ x >> 31;
}

#endif /* TESTS_CHECK_H */

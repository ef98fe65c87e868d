/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Just enough of Linux 6.12 for x86-64 that a module's objects run in a process. Each thread is
 * a CPU, whose per-CPU data hangs from %gs. Nothing preempts: grace periods, timers and work
 * advance in stand_in_tick(), which the workloads call as a scheduler's tick would come.
 */
#ifndef STAND_IN_H
#define STAND_IN_H

#include <linux/atomic.h>
#include <linux/processor.h>

#include "native.h"

/* Give a function a second name, whose prototype may differ in what it ignores. */
#define ALIAS(name, of)	asm(".globl " #name "\n.set " #name ", " #of)

unsigned long stand_in_quiesce(void);
void stand_in_online(bool online);
void stand_in_memory_init(void);

/* Every lock is a word that is 1 while it is held. */
static __always_inline bool word_trylock(void *word)
{
	int free = 0;

	return try_cmpxchg((int *)word, &free, 1);
}

static __always_inline void word_lock(void *word)
{
	while (unlikely(!word_trylock(word)))
		while (READ_ONCE(*(int *)word))
			cpu_relax();
}

static __always_inline void word_unlock(void *word)
{
	/* Pairs with the cmpxchg in word_trylock(). */
	smp_store_release((int *)word, 0);
}

/* In assembly, in cpu.c. */
void flags_on(void);
void nothing(void);

#endif /* STAND_IN_H */

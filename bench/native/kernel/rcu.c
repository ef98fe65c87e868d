// SPDX-License-Identifier: GPL-2.0
/* Time, sleep and RCU. A grace period is over when each CPU at work has seen its number. */
#include <linux/delay.h>
#include <linux/sched.h>
#include <linux/timekeeping.h>

#include "stand_in.h"

/* Between the starts of two grace periods, unless the second is expedited. */
#define GRACE_NS	(8 * NSEC_PER_MSEC)
#define TICK_MS		(MSEC_PER_SEC / HZ)

u64 jiffies_64 __cacheline_aligned;
ALIAS(jiffies, jiffies_64);

/* The last period that each CPU has seen, or 0 while it is not at work. Only it writes. */
static struct {
	unsigned long seen;
} ____cacheline_aligned cpus[NATIVE_CPUS_MAX];

/* The lock is for raising @wanted and @hurried. */
static unsigned long period = 1, wanted, hurried, began_ns;
static int lock;

void __rcu_read_lock(void)
{
	WRITE_ONCE(current->rcu_read_lock_nesting, current->rcu_read_lock_nesting + 1);
}

void __rcu_read_unlock(void)
{
	WRITE_ONCE(current->rcu_read_lock_nesting, current->rcu_read_lock_nesting - 1);
}

unsigned long get_state_synchronize_rcu(void)
{
	/* Removals come before the period that they wait for. */
	smp_mb();
	return READ_ONCE(period) + 1;
}

static unsigned long ask(unsigned long *what)
{
	unsigned long cookie = get_state_synchronize_rcu();

	word_lock(&lock);
	WRITE_ONCE(*what, max(*what, cookie));
	word_unlock(&lock);
	return cookie;
}

unsigned long start_poll_synchronize_rcu(void)
{
	return ask(&wanted);
}

unsigned long start_poll_synchronize_rcu_expedited(void)
{
	return ask(&hurried);
}

bool poll_state_synchronize_rcu(unsigned long cookie)
{
	if (READ_ONCE(period) < cookie)
		return false;
	for (int cpu = 0; cpu < nr_cpu_ids; cpu++)
		if (READ_ONCE(cpus[cpu].seen) - 1 < cookie - 1)
			return false;
	/* Reuse comes after the end of the period. */
	smp_mb();
	return true;
}

void stand_in_online(bool online)
{
	/* Pairs with poll_state_synchronize_rcu(). */
	smp_store_mb(cpus[smp_processor_id()].seen, online ? READ_ONCE(period) : 0);
}

/* This CPU is outside RCU. Returns the time. */
unsigned long stand_in_quiesce(void)
{
	unsigned long now = host_ns(), ticks = now / (NSEC_PER_SEC / HZ), at = READ_ONCE(period);

	if (READ_ONCE(jiffies_64) < ticks)
		WRITE_ONCE(jiffies_64, ticks);
	if ((READ_ONCE(hurried) > at || (READ_ONCE(wanted) > at && now - began_ns > GRACE_NS)) &&
	    cmpxchg(&period, at, at + 1) == at)
		began_ns = now;
	if (cpus[smp_processor_id()].seen != READ_ONCE(period))
		stand_in_online(true);
	return now;
}

void synchronize_rcu(void)
{
	unsigned long cookie = start_poll_synchronize_rcu();

	while (!poll_state_synchronize_rcu(cookie))
		stand_in_quiesce();
}

/* Only old tables come here, and they are never freed. */
void call_rcu(struct rcu_head *head, rcu_callback_t func)
{
	head->func = func;
}

void usleep_range_state(unsigned long least, unsigned long most, unsigned int state)
{
	for (unsigned long end = host_ns() + least * NSEC_PER_USEC; stand_in_quiesce() < end;)
		cpu_relax();
}

long schedule_timeout_killable(long ticks)
{
	usleep_range_state(ticks * TICK_MS * USEC_PER_MSEC, 0, 0);
	return 0;
}

ALIAS(ktime_get, ktime_get_with_offset);

ktime_t ktime_get_with_offset(enum tk_offsets offset)
{
	return host_ns();
}

ktime_t ktime_get_coarse_with_offset(enum tk_offsets offset)
{
	return READ_ONCE(jiffies_64) * (NSEC_PER_SEC / HZ);
}

unsigned long __msecs_to_jiffies(const unsigned int ms)
{
	return DIV_ROUND_UP(ms, TICK_MS);
}

u64 jiffies64_to_msecs(u64 ticks)
{
	return ticks * TICK_MS;
}

ALIAS(jiffies_to_msecs, jiffies64_to_msecs);

// SPDX-License-Identifier: GPL-2.0
/* Work items. They run one at a time, on whichever CPU ticks, and so count in its time. */
#include <linux/workqueue.h>

#include "stand_in.h"

#define WORKS_MAX	4096

struct workqueue_struct *system_percpu_wq, *system_wq;

/* The first lock guards these, and the second is held while an item runs. */
static struct {
	struct work_struct *work;
	unsigned long due;
} works[WORKS_MAX];
static unsigned long first_due = ULONG_MAX;
static int nr_works, lock, running;

static bool queue(struct work_struct *work, unsigned long delay, bool move)
{
	int i = 0;

	if (test_and_set_bit(WORK_STRUCT_PENDING_BIT, work_data_bits(work)) && !move)
		return false;
	word_lock(&lock);
	while (i < nr_works && works[i].work != work)
		i++;
	if (i == WORKS_MAX)
		host_die("too much work is queued");
	nr_works = max(nr_works, i + 1);
	works[i].work = work;
	works[i].due = jiffies + delay;
	WRITE_ONCE(first_due, min(first_due, works[i].due));
	word_unlock(&lock);
	return true;
}

bool queue_work_on(int cpu, struct workqueue_struct *wq, struct work_struct *work)
{
	return queue(work, 0, false);
}

bool queue_delayed_work_on(int cpu, struct workqueue_struct *wq, struct delayed_work *dwork,
			   unsigned long delay)
{
	return queue(&dwork->work, delay, false);
}

bool mod_delayed_work_on(int cpu, struct workqueue_struct *wq, struct delayed_work *dwork,
			 unsigned long delay)
{
	return queue(&dwork->work, delay, true);
}

static struct work_struct *take_due_work(void)
{
	unsigned long next = ULONG_MAX;
	struct work_struct *work = NULL;

	word_lock(&lock);
	for (int i = nr_works; i--;) {
		if (!work && works[i].due <= READ_ONCE(jiffies_64)) {
			work = works[i].work;
			works[i] = works[--nr_works];
			clear_bit(WORK_STRUCT_PENDING_BIT, work_data_bits(work));
		} else {
			next = min(next, works[i].due);
		}
	}
	WRITE_ONCE(first_due, next);
	word_unlock(&lock);
	return work;
}

void stand_in_tick(void)
{
	struct work_struct *work;

	stand_in_quiesce();
	if (READ_ONCE(first_due) > READ_ONCE(jiffies_64) || !word_trylock(&running))
		return;
	work = take_due_work();
	if (work)
		work->func(work);
	word_unlock(&running);
}

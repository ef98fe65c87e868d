// SPDX-License-Identifier: GPL-2.0
/* A descriptor's queue of removal notices, and read() and poll() on it. */
#include <linux/kfifo.h>
#include <linux/sched/signal.h>
#include <linux/uaccess.h>

#include "dev/dev.h"
#include "lru_core.h"
#include "sizing/sizing.h"

#define ALL_CAUSES	GENMASK(KLRU_RECLAIMED, KLRU_EVICTED)
#define RECORD_MAX	(sizeof(struct klru_notice) + KLRU_KEY_MAX + 1 + KLRU_NOTICE_VALUE_MAX)

/**
 * struct klru_queue - the notices of one descriptor
 * @watcher: see there
 * @cache: constant
 * @causes: constant; as in &struct klru_subscribe
 * @value_bytes: constant; likewise
 * @buffer: constant; the memory of @fifo
 * @uid: constant; the subscriber
 * @counted: constant; the cache was that user's then, and so @buffer counts as theirs
 * @wait: those who wait for a notice or for the end
 * @lock: guards the three that follow
 * @fifo: whole records
 * @lost: notices that did not fit, since the last record in @fifo
 * @held: the size of @record, or 0; @mutex too to write
 * @mutex: serialises readers
 * @record: @mutex; it has left @fifo, but no reader has got it yet
 */
struct klru_queue {
	struct klru_watcher watcher;
	struct klru_cache *cache;
	u32 causes;
	u32 value_bytes;
	void *buffer;
	u32 uid;
	bool counted;
	wait_queue_head_t wait;
	spinlock_t lock; /* see above */
	struct kfifo fifo;
	u64 lost;
	u32 held;
	struct mutex mutex; /* see above */
	u8 *record;
};

static void add_padded(struct klru_queue *q, const void *bytes, size_t len)
{
	static const u8 zeros[8];

	kfifo_in(&q->fifo, bytes, len);
	kfifo_in(&q->fifo, zeros, ALIGN(len, 8) - len);
}

static void add_lost(struct klru_queue *q)
{
	const struct klru_notice notice = {
		.size = sizeof(notice),
		.cause = KLRU_NOTICE_LOST,
		.key_offset = sizeof(notice),
		.value_offset = sizeof(notice),
		.lost = q->lost,
	};

	add_padded(q, &notice, sizeof(notice));
	q->lost = 0;
}

static bool is_empty(struct klru_queue *q)
{
	lockdep_assert_held(&q->lock);
	return !q->held && !q->lost && kfifo_is_empty(&q->fifo);
}

static void on_removed(struct klru_watcher *w, struct klru_entry *e)
{
	struct klru_queue *q = container_of(w, struct klru_queue, watcher);
	const struct klru_layout *l = klru_layout(q->cache);
	struct klru_notice notice = {
		.cause = e->cause,
		.key_offset = sizeof(notice),
		.key_len = e->key_len,
		.value_offset = sizeof(notice) + ALIGN(e->key_len, 8),
		.value_len = klru_entry_value_len(l, e),
	};
	bool was_empty;

	if (!(q->causes & BIT(e->cause)))
		return;
	notice.value_copied = min(notice.value_len, q->value_bytes);
	notice.size = notice.value_offset + ALIGN(notice.value_copied, 8);

	spin_lock(&q->lock);
	was_empty = is_empty(q);
	if (kfifo_avail(&q->fifo) < notice.size + (q->lost ? sizeof(notice) : 0)) {
		q->lost++;
		this_cpu_inc(q->cache->set.counters->notices_lost);
	} else {
		if (q->lost)
			add_lost(q);
		add_padded(q, &notice, sizeof(notice));
		add_padded(q, klru_entry_key(e), notice.key_len);
		add_padded(q, klru_entry_value(e), notice.value_copied);
	}
	spin_unlock(&q->lock);
	/* Not for each notice: the subscriber decides how long the list of waiters is. */
	if (was_empty && wq_has_sleeper(&q->wait))
		wake_up_interruptible_poll(&q->wait, EPOLLIN | EPOLLRDNORM);
}

static void on_wake(struct klru_watcher *w)
{
	wake_up_interruptible_all(&container_of(w, struct klru_queue, watcher)->wait);
}

static void free_queue(struct klru_queue *q, size_t bytes)
{
	struct klru_budget *budget = klru_budget(q->cache);

	if (q->counted)
		klru_count_queue(klru_instance_of(q->cache), q->uid, -bytes);
	klru_free_own(budget, q->buffer, bytes);
	klru_free_own(budget, q->record, RECORD_MAX);
	mutex_destroy(&q->mutex);
	klru_free_own(budget, q, sizeof(*q));
}

static int subscribe(struct klru_file *f, const struct klru_subscribe *request)
{
	size_t bytes = roundup_pow_of_two(request->queue_bytes ?: KLRU_QUEUE_DEFAULT);
	/* A large queue could cost many entries, which a mere reader may not remove. */
	bool may_evict = bytes <= KLRU_QUEUE_DEFAULT || klru_may_write(f);
	struct klru_queue *q = klru_alloc_for(f->cache, sizeof(*q), may_evict);
	int err;

	if (IS_ERR(q))
		return PTR_ERR(q);
	q->watcher.bytes = RECORD_MAX - KLRU_NOTICE_VALUE_MAX + request->value_bytes;
	q->watcher.removed = on_removed;
	q->watcher.wake = on_wake;
	q->cache = f->cache;
	q->uid = klru_user_behind(__kuid_val(current_euid()));
	q->causes = request->causes ?: ALL_CAUSES;
	q->value_bytes = request->value_bytes;
	init_waitqueue_head(&q->wait);
	spin_lock_init(&q->lock);
	mutex_init(&q->mutex);
	q->record = klru_alloc_for(f->cache, RECORD_MAX, may_evict);
	q->buffer = klru_alloc_for(f->cache, bytes, may_evict);

	err = PTR_ERR_OR_ZERO(q->record) ?: PTR_ERR_OR_ZERO(q->buffer);
	err = err ?: kfifo_init(&q->fifo, q->buffer, bytes);
	if (!err && q->uid == READ_ONCE(f->cache->listed.user)) {
		err = klru_count_queue(klru_instance_of(f->cache), q->uid, bytes);
		q->counted = !err;
	}
	err = err ?: klru_watch(&f->cache->set.watchers, &q->watcher);
	if (err) {
		free_queue(q, bytes);
		return err;
	}
	/* Pairs with the acquire in queue_of(). */
	smp_store_release(&f->queue, q);
	return 0;
}

int klru_subscribe(struct klru_file *f, const struct klru_subscribe *request)
{
	u32 bytes = request->queue_bytes;
	int err;

	if ((request->causes & ~ALL_CAUSES) || request->reserved ||
	    request->value_bytes > KLRU_NOTICE_VALUE_MAX ||
	    (bytes && (bytes < KLRU_QUEUE_MIN || bytes > KLRU_QUEUE_MAX)))
		return -EINVAL;
	if (mutex_lock_killable(&f->mutex))
		return -EINTR;
	err = f->queue ? -EBUSY : subscribe(f, request);
	mutex_unlock(&f->mutex);
	return err;
}

/* The descriptor is being closed. */
void klru_unsubscribe(struct klru_file *f)
{
	if (f->queue) {
		klru_unwatch(&f->cache->set.watchers, &f->queue->watcher);
		free_queue(f->queue, kfifo_size(&f->queue->fifo));
	}
}

static struct klru_queue *queue_of(struct klru_file *f)
{
	/* Pairs with the release in subscribe(). */
	return smp_load_acquire(&f->queue);
}

/* A destroyed cache's last notices can still be read. */
static bool may_read(struct klru_file *f)
{
	return !klru_access(f, KLRU_MAY_READ) ||
	       (klru_rights(f->cache, f->cred, f->privileged) & KLRU_MAY_READ);
}

static bool has_notice(struct klru_queue *q)
{
	bool has;

	spin_lock_bh(&q->lock);
	has = !is_empty(q);
	spin_unlock_bh(&q->lock);
	return has;
}

/* Have the next record in klru_queue.record, dropping the last if it was @delivered. */
static void hold_next(struct klru_queue *q, bool delivered)
{
	const struct klru_notice *notice = (void *)q->record;

	spin_lock_bh(&q->lock);
	if (delivered)
		q->held = 0;
	if (!q->held && q->lost && kfifo_is_empty(&q->fifo))
		add_lost(q);
	if (!q->held && kfifo_out_peek(&q->fifo, q->record, sizeof(*notice)))
		q->held = kfifo_out(&q->fifo, q->record, notice->size);
	spin_unlock_bh(&q->lock);
}

static ssize_t drain(struct klru_file *f, struct klru_queue *q, char __user *buf, size_t len)
{
	ssize_t done = 0;
	int err = 0;

	if (mutex_lock_interruptible(&q->mutex))
		return -ERESTARTSYS;
	for (hold_next(q, false); q->held; hold_next(q, true)) {
		if (q->held > len - done)
			err = -EINVAL;
		else if (fatal_signal_pending(current))
			err = -EINTR;
		else if (!may_read(f))
			err = -EACCES;
		else if (copy_to_user(buf + done, q->record, q->held))
			err = -EFAULT;
		if (err)
			break;
		done += q->held;
		cond_resched();
	}
	mutex_unlock(&q->mutex);
	return done ?: err;
}

ssize_t klru_notice_read(struct file *file, char __user *buf, size_t len, loff_t *pos)
{
	struct klru_file *f = file->private_data;
	struct klru_queue *q = queue_of(f);

	if (!q)
		return klru_access(f, KLRU_MAY_READ) ?: -EINVAL;
	for (;;) {
		/* Before the drain, so that the last notices come before the end. */
		bool ended = klru_has_ended(q->cache);
		ssize_t ret = may_read(f) ? drain(f, q, buf, len) : -EACCES;

		if (ret)
			return ret;
		if (ended)
			return -EIDRM;
		/* Against F_SETFL, either value will do. */
		if (data_race(file->f_flags) & O_NONBLOCK)
			return -EAGAIN;
		if (wait_event_interruptible(q->wait, has_notice(q) || klru_has_ended(q->cache) ||
					     !may_read(f)))
			return -ERESTARTSYS;
	}
}

__poll_t klru_notice_poll(struct file *file, poll_table *wait)
{
	struct klru_file *f = file->private_data;
	struct klru_queue *q = queue_of(f);
	bool ended;

	if (!q)
		return EPOLLERR;
	poll_wait(file, &q->wait, wait);
	/* Pairs with wq_has_sleeper() in on_removed(). */
	smp_mb();
	if (!may_read(f))
		return EPOLLERR;
	ended = klru_has_ended(q->cache);
	if (has_notice(q))
		return EPOLLIN | EPOLLRDNORM;
	return ended ? EPOLLHUP : 0;
}

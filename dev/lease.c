// SPDX-License-Identifier: GPL-2.0
/*
 * The leases of programs. Like a POSIX lock, one belongs to a process's table of
 * descriptors, so it ends with a forked worker whose parent keeps the file open.
 */
#include <linux/anon_inodes.h>
#include <linux/fdtable.h>
#include <linux/hrtimer.h>
#include <linux/module.h>
#include <linux/poll.h>

#include "cache/calls.h"
#include "dev/dev.h"
#include "lru_core.h"

static int is_file(const void *wanted, struct file *file, unsigned int fd)
{
	return file == wanted;
}

long klru_ioctl_lease_get(struct klru_file *f, struct klru_lease_get *get)
{
	const struct klru_permit permit = { klru_access_slow, f, KLRU_MAY_BOTH };
	const struct klru_sink sink = klru_item_sink(&get->item);
	u64 key[KLRU_KEY_WORDS] __uninitialized;
	struct klru_claim claim = {
		.bid = { .holder = { f, current->files }, .lease_ms = get->lease_ms },
		.state = TASK_INTERRUPTIBLE,
	};
	const ktime_t start = ktime_get();
	struct klru_meta meta;
	int err = klru_item_key(f, &get->item, 0, permit.need, key);

	if (err || max(get->lease_ms, get->wait_ms) > KLRU_TIME_MAX)
		return err ?: -EINVAL;
	if (!READ_ONCE(f->leases))
		WRITE_ONCE(f->leases, true);
	claim.until = ktime_add_ms(start, get->wait_ms);
	err = klru_get_or_lease(f->cache, key, get->item.key_len, &sink, &meta, &claim, &permit);
	/* The clock's own milliseconds, so that the short waits between many signals add up. */
	get->wait_ms -= min_t(u64, ktime_to_ms(ktime_get()) - ktime_to_ms(start), get->wait_ms);
	/* As in fcntl_setlk(): if another thread has closed the file, no flush is to come. */
	if (err == -ENOENT && !iterate_fd(current->files, 0, is_file, f->file)) {
		klru_give_up_all(f->cache, &claim.bid.holder);
		return -EBADF;
	}
	if (!err || err == -ERANGE)
		klru_item_set_meta(&get->item, &meta);
	else if (err == -ENOENT)
		get->item.version = claim.bid.token;
	if (!err)
		klru_mirror_item(f, &get->item, key);
	return err == -EINTR ? -ERESTARTSYS : err;
}

/* The process with this table of descriptors is closing @f; with NULL, the last one has. */
void klru_end_leases(struct klru_file *f, fl_owner_t owner)
{
	/* Pairs with the release that attaches. */
	struct klru_cache *c = smp_load_acquire(&f->cache);

	if (c && READ_ONCE(f->leases))
		klru_give_up_all(c, &(struct klru_holder) { f, owner });
}

/**
 * struct poller - a descriptor that waits for the end of a lease
 * @cache: constant; holds a reference
 * @shard: constant
 * @waiter: see there
 * @deadline: constant; that of the lease, at which nobody else may wake @waiter
 * @timer: wakes @waiter then
 */
struct poller {
	struct klru_cache *cache;
	struct klru_shard *shard;
	struct klru_waiter waiter;
	ktime_t deadline;
	struct hrtimer timer;
};

static enum hrtimer_restart wake_poller(struct hrtimer *timer)
{
	wake_up_all(&container_of(timer, struct poller, timer)->waiter.wait);
	return HRTIMER_NORESTART;
}

static __poll_t poller_poll(struct file *file, poll_table *wait)
{
	struct poller *p = file->private_data;
	enum klru_lease_news news;

	poll_wait(file, &p->waiter.wait, wait);
	news = READ_ONCE(p->waiter.news);
	if (news == KLRU_LEASE_GIVEN_UP)
		return EPOLLIN | EPOLLRDNORM | EPOLLPRI;
	return news || ktime_get() >= p->deadline ? EPOLLIN | EPOLLRDNORM : 0;
}

static void free_poller(struct poller *p)
{
	struct klru_cache *c = p->cache;

	hrtimer_cancel(&p->timer);
	klru_shard_lock(p->shard);
	if (p->waiter.lease && ktime_get() >= p->deadline)
		klru_lease_release(&p->shard->leases, p->waiter.lease, KLRU_LEASE_ENDED);
	klru_waiter_del(&p->shard->leases, &p->waiter, true);
	klru_shard_unlock(p->shard);
	klru_free_own(klru_budget(c), p, sizeof(*p));
	klru_unref(c);
}

static int poller_release(struct inode *inode, struct file *file)
{
	free_poller(file->private_data);
	return 0;
}

static const struct file_operations poller_fops = {
	.owner = THIS_MODULE,
	.poll = poller_poll,
	.release = poller_release,
};

long klru_ioctl_lease_fd(struct klru_file *f, const struct klru_item *item)
{
	u64 key[KLRU_KEY_WORDS] __uninitialized;
	struct klru_cache *c = f->cache;
	struct klru_lease *lease;
	struct klru_probe probe;
	struct poller *p;
	int fd = klru_item_key(f, item, 0, KLRU_MAY_BOTH, key) ?:
		 klru_check_key_len(klru_layout(c), item->key_len);

	if (fd)
		return fd;
	p = klru_alloc_for(c, sizeof(*p), true);
	if (IS_ERR(p))
		return PTR_ERR(p);
	probe = klru_probe_for(&c->set, key, item->key_len);
	kref_get(&c->life.ref);
	p->cache = c;
	p->shard = klru_shard_of(&c->set, probe.hash);
	klru_shard_lock(p->shard);
	lease = klru_lease_find(&p->shard->leases, &probe);
	p->deadline = lease ? lease->deadline : 0;
	klru_waiter_add(&p->shard->leases, lease, &p->waiter, NULL);
	klru_shard_unlock(p->shard);
	hrtimer_setup(&p->timer, wake_poller, CLOCK_MONOTONIC, HRTIMER_MODE_ABS_SOFT);
	hrtimer_start(&p->timer, p->deadline, HRTIMER_MODE_ABS_SOFT);

	fd = anon_inode_getfd("[klru-lease]", &poller_fops, p, O_RDONLY | O_CLOEXEC);
	if (fd < 0)
		free_poller(p);
	return fd;
}

// SPDX-License-Identifier: GPL-2.0
/* The exported forms of do_put(). */
#include <linux/export.h>
#include <linux/sched/signal.h>

#include "cache/calls.h"
#include "cache/put.h"

/* The rare paths of do_put(), which are kept out of line. */

/* Ticks to wait for a table to grow when memory is short. */
#define TABLE_WAITS	3

/* Whether a lease still runs with this @token. Those who wait for it will want the value. */
noinline int klru_check_lease(struct klru_shard *s, u32 hash, const void *key, size_t len,
			      u64 token)
{
	const struct klru_probe probe = { hash, len, key };
	struct klru_lease *lease = klru_lease_find(&s->leases, &probe);

	return lease && lease->token == token ? !list_empty(&lease->waiters) : -ESTALE;
}

/* Give @e, which was linked in this hold of the shard lock, the idle time and grade of @load. */
noinline void klru_restore_standing(struct klru_shard *s, struct klru_entry *e,
				    const struct klru_load *load)
{
	struct klru_shard_set *set = s->set;
	struct klru_ordering *r = &set->ordering;

	if (load->idle_ms) {
		/* With an idle time, only an entry that was just used may have a copy. */
		if (klru_idle_ms(&set->time))
			klru_unmirror(set, e);
		klru_atime_backdate(&set->time, e, load->idle_ms);
	}
	if (r->lists) {
		r->lists->regrade(s->order.state, e, load->grade);
		klru_order_publish(r, &s->order);
	}
}

/*
 * The table refuses inserts while it lags behind, or cannot grow: its worker mends both.
 * An update whose length keeps changing is busy too.
 */
noinline int klru_wait_for_table(int err, gfp_t gfp, unsigned int waits)
{
	if (err != -EBUSY && err != -ENOBUFS)
		return err == -E2BIG ? -ENOMEM : err;
	if (!gfpflags_allow_blocking(gfp))
		return err == -EBUSY ? -EAGAIN : -ENOMEM;
	if (err == -ENOBUFS && waits >= TABLE_WAITS)
		return -ENOMEM;
	schedule_timeout_killable(1);
	return fatal_signal_pending(current) ? -EINTR : 0;
}

/* Count a put that ends with @err, and return that. An unmet condition is no failure. */
noinline int klru_put_failed(struct klru_cache *c, int err)
{
	struct klru_counters __percpu *counters = c->set.counters;

	if (err == -EDQUOT)
		this_cpu_inc(counters->failed_ceiling);
	else if (err == -ENOMEM)
		this_cpu_inc(counters->failed_memory);
	else if (err == -EMSGSIZE || err == -EFBIG || err == -EOVERFLOW)
		this_cpu_inc(counters->failed_size);
	else if (err == -EAGAIN || err == -EINTR)
		this_cpu_inc(counters->failed_busy);
	else if (err == -EINVAL || err == -EOPNOTSUPP || err == -EFAULT || err == -E2BIG)
		this_cpu_inc(counters->failed_invalid);
	return err;
}

/**
 * klru_put() - store a copy of a value
 * @cache: the cache
 * @key: the key
 * @key_len: its length
 * @value: the value
 * @value_len: its length
 * @opts: a condition, a weight and a TTL, or NULL
 * @gfp: %GFP_KERNEL if the caller may sleep, else %GFP_ATOMIC or %GFP_NOWAIT
 *
 * Evicts what is needed to make room, also under the module's ceiling. A put that
 * fails changes no entry but for that, and &klru_hooks.removed is not called for
 * its value.
 *
 * Context: Task or softirq context with interrupts on. If @gfp allows, it may
 * sleep until grace periods end and the cache's callback has run, so not under
 * a lock that the callback takes.
 * Return: 0, an error listed at &struct klru_item, -ENOMEM, -EDQUOT at the
 * module's ceiling, or -EINTR if the caller is being killed. -EAGAIN if a put
 * that may not sleep needs the room of more than 1024 average entries, or if such
 * a put, or one by a callback, would have to wait.
 */
int klru_put(struct klru_cache *cache, const void *key, size_t key_len,
	     const void *value, size_t value_len, const struct klru_put_opts *opts, gfp_t gfp)
{
	struct put put = {
		.probe = { .key = key, .len = key_len },
		.value = value,
		.value_len = value_len,
		.gfp = gfp,
	};

	return do_put(cache, &put, opts, NULL);
}
EXPORT_SYMBOL_GPL(klru_put);

/* With @load, the entry is being restored. */
int __klru_put_from_user(struct klru_cache *c, const void *key, size_t key_len,
			 const void __user *value, size_t value_len,
			 const struct klru_put_opts *opts, const struct klru_permit *permit,
			 const struct klru_load *load)
{
	struct put put = {
		.probe = { .key = key, .len = key_len },
		.user = value,
		.from_user = true,
		.value_len = value_len,
		.gfp = GFP_KERNEL,
		.admitted = load,
		.load = load,
	};

	return do_put(c, &put, opts, permit);
}

/**
 * klru_put_from_user() - klru_put() from the caller's user memory
 * @cache: the cache
 * @key: the key, in kernel memory
 * @key_len: its length
 * @value: the value
 * @value_len: its length
 * @opts: a condition, a weight and a TTL, or NULL
 *
 * Context: Task context; may sleep, as klru_put() with %GFP_KERNEL.
 * Return: As klru_put(), or -EFAULT.
 */
int klru_put_from_user(struct klru_cache *cache, const void *key, size_t key_len,
		       const void __user *value, size_t value_len,
		       const struct klru_put_opts *opts)
{
	return __klru_put_from_user(cache, key, key_len, value, value_len, opts, NULL, NULL);
}
EXPORT_SYMBOL_GPL(klru_put_from_user);

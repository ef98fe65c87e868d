// SPDX-License-Identifier: GPL-2.0
/* The rare paths of do_put(), which are kept out of line. */
#include <linux/sched/signal.h>

#include "cache/put_slow.h"

/* Ticks to wait for a table to grow when memory is short. */
#define TABLE_WAITS	3

/* Whether a lease still runs with this @token. Those who wait for it will want the value. */
int klru_check_lease(struct klru_shard *s, u32 hash, const void *key, size_t len, u64 token)
{
	const struct klru_probe probe = { hash, len, key };
	struct klru_lease *lease = klru_lease_find(&s->leases, &probe);

	return lease && lease->token == token ? !list_empty(&lease->waiters) : -ESTALE;
}

/* Give @e, which was linked in this hold of the shard lock, the idle time and grade of @load. */
void klru_restore_standing(struct klru_shard *s, struct klru_entry *e, const struct klru_load *load)
{
	struct klru_set *set = s->set;
	struct klru_ranking *r = &set->ranking;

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
int klru_wait_for_table(int err, gfp_t gfp, unsigned int waits)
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
int klru_put_failed(struct klru_cache *c, int err)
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

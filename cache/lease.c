// SPDX-License-Identifier: GPL-2.0
/* Gets that take a lease on a miss, or wait for its holder. shard/lease.c says who is woken. */
#include <linux/export.h>
#include <linux/hrtimer.h>

#include "cache/calls.h"

/* Sleep until @w has news, or @until. */
static int sleep_on(struct klru_waiter *w, ktime_t until, unsigned int state)
{
	DEFINE_WAIT(wait);

	prepare_to_wait(&w->wait, &wait, state);
	if (!READ_ONCE(w->news))
		schedule_hrtimeout(&until, HRTIMER_MODE_ABS);
	finish_wait(&w->wait, &wait);
	return signal_pending_state(state, current) ? -EINTR : 0;
}

/* Returns 0 to look at the key again, -ENOENT once the lease is inherited, or an error. */
static int wait_for(struct klru_shard *s, const struct klru_probe *probe, struct klru_lease *lease,
		    struct klru_claim *claim, const struct klru_permit *permit)
	__must_hold(&s->lock)
{
	struct klru_waiter w;
	int err = 0;

	if (lease->holder.owner == current)
		return -EDEADLK;
	if (ktime_get() >= claim->until)
		return -ETIMEDOUT;
	klru_waiter_add(&s->leases, lease, &w, &claim->bid);
	while (w.lease && !err) {
		ktime_t until = claim->until;

		if (w.lease->heir == &w)
			until = min(until, w.lease->deadline);
		w.news = KLRU_LEASE_NO_NEWS;
		klru_shard_unlock(s);
		err = sleep_on(&w, until, claim->state) ?: klru_resume(permit);
		klru_shard_lock(s);
		/* This also passes on a lease that has run out. */
		lease = klru_lease_find(&s->leases, probe);
		if (!err && w.lease && ktime_get() >= claim->until)
			err = -ETIMEDOUT;
	}
	klru_waiter_del(&s->leases, &w, err == -ETIMEDOUT);
	if (!lease || lease->token != claim->bid.token)
		return err;
	if (err)
		klru_lease_release(&s->leases, lease, KLRU_LEASE_ENDED);
	return err ?: -ENOENT;
}

/* Returns -ENOENT once the lease is had. */
static int take(struct klru_shard *s, struct klru_lease **spare, struct klru_claim *claim)
{
	int err = klru_lease_add(&s->leases, *spare, &claim->bid);

	if (err)
		return err;
	*spare = NULL;
	return -ENOENT;
}

static int allocate(struct klru_cache *c, struct klru_shard *s, const struct klru_probe *probe,
		    struct klru_lease **spare)
{
	int err = 0;

	for (unsigned int tries = 0; !err; tries++) {
		*spare = klru_lease_alloc(&s->leases, probe);
		err = PTR_ERR_OR_ZERO(*spare);
		if (!err || klru_in_callback())
			break;
		err = klru_find_memory(c, err, sizeof(**spare) + probe->len, KLRU_KEEP_NONE, tries);
	}
	return err;
}

/* After a miss. Returns 0 to look again, or as klru_get_or_lease(). */
static int try_claim(struct klru_cache *c, const struct klru_probe *probe, struct klru_claim *claim,
		     struct klru_lease **spare, const struct klru_permit *permit)
{
	struct klru_shard *s = klru_shard_of(&c->set, probe->hash);
	struct klru_lease *lease;
	bool lacks = false;
	int err = 0;

	klru_shard_lock(s);
	lease = klru_lease_find(&s->leases, probe);
	if (s->dead)
		err = -EIDRM;
	else if (lease)
		err = wait_for(s, probe, lease, claim, permit);
	else if (!*spare)
		lacks = true;
	else if (!klru_shard_find(s, probe))
		err = take(s, spare, claim);
	klru_shard_unlock(s);
	return lacks ? allocate(c, s, probe, spare) : err;
}

/*
 * Returns as klru_get() does, with the lease on -ENOENT; or -ETIMEDOUT, -ENOLCK or
 * -EINTR. Only the first look counts. May sleep.
 */
int klru_get_or_lease(struct klru_cache *c, const void *key, size_t key_len,
		      const struct klru_sink *sink, struct klru_meta *meta,
		      struct klru_claim *claim, const struct klru_permit *permit)
{
	int err = klru_fetch(c, key, key_len, sink, meta, false, permit);
	struct klru_lease *spare = NULL;
	struct klru_probe probe;

	if (err != -ENOENT)
		return err;
	probe = klru_probe_for(&c->set, key, key_len);
	while (!(err = try_claim(c, &probe, claim, &spare, permit) ?: klru_resume(permit))) {
		err = klru_fetch(c, key, key_len, sink, meta, true, permit);
		if (err != -ENOENT)
			break;
	}
	klru_lease_free(&klru_shard_of(&c->set, probe.hash)->leases, spare);
	return err;
}

/* End a lease with no value. Returns 0, or -ESTALE if it has ended. */
int klru_give_up(struct klru_cache *c, const void *key, size_t key_len, u64 token)
{
	int err = klru_check_key_len(klru_layout(c), key_len);
	struct klru_lease *lease;
	struct klru_probe probe;
	struct klru_shard *s;

	if (err)
		return err;
	probe = klru_probe_for(&c->set, key, key_len);
	s = klru_shard_of(&c->set, probe.hash);
	klru_shard_lock(s);
	lease = klru_lease_find(&s->leases, &probe);
	if (lease && lease->token == token)
		klru_lease_release(&s->leases, lease, KLRU_LEASE_GIVEN_UP);
	else
		err = -ESTALE;
	klru_shard_unlock(s);
	return err;
}

/* See klru_leases_end_held(). May sleep. */
void klru_give_up_all(struct klru_cache *c, const struct klru_holder *holder)
{
	klru_for_each_shard(s, &c->set) {
		/* A lease of this holder was counted before now, or will find the file closed. */
		if (!data_race(READ_ONCE(s->leases.count)))
			continue;
		klru_shard_lock(s);
		klru_leases_end_held(&s->leases, holder);
		klru_shard_unlock(s);
		cond_resched();
	}
}

/**
 * klru_get_or_load() - get a value, and on a miss have one caller load it for all
 * @cache: the cache
 * @key: the key
 * @key_len: its length
 * @buf: gets the value
 * @buf_len: the room at @buf
 * @loader: how to load it, and how long to wait for another caller who does
 *
 * If the key is put, deleted or cleared during the load, or the lease runs out, the
 * caller still gets what it loaded, but that is not stored, and &klru_hooks.removed
 * is not called for it. If the load fails, one of those who wait tries next.
 *
 * Context: Task context; may sleep, as klru_put() with %GFP_KERNEL.
 * Return: The value's length; an error of klru_get() or the loader; -ETIMEDOUT;
 * -EDEADLK if the loader asks for its own key; -ENOLCK at the limit on leases;
 * -ENOMEM or -EDQUOT; or -EINTR if the caller is being killed.
 */
int klru_get_or_load(struct klru_cache *cache, const void *key, size_t key_len,
		     void *buf, size_t buf_len, const struct klru_loader *loader)
{
	struct klru_claim claim = {
		.bid = { .holder.owner = current, .lease_ms = loader->lease_ms },
		.until = ktime_add_ms(ktime_get(), loader->wait_ms ?: KLRU_TIME_MAX),
		.state = TASK_KILLABLE,
	};
	struct klru_put_opts opts = {};
	struct klru_meta meta;
	int len;

	might_sleep();
	if (max(loader->lease_ms, loader->wait_ms) > KLRU_TIME_MAX)
		return -EINVAL;
	len = klru_get_or_lease(cache, key, key_len, KLRU_KERNEL_SINK(buf, buf_len), &meta, &claim,
				NULL);
	if (len != -ENOENT)
		return len ?: meta.value_len;
	len = loader->load(loader->context, key, key_len, buf, buf_len, &opts);
	if (len > 0 && len > buf_len)
		len = -ERANGE;
	opts.flags |= KLRU_IF_LEASE;
	opts.version = claim.bid.token;
	if (len < 0 || klru_put(cache, key, key_len, buf, len, &opts, GFP_KERNEL))
		klru_give_up(cache, key, key_len, claim.bid.token);
	return len;
}
EXPORT_SYMBOL_GPL(klru_get_or_load);

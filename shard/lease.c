// SPDX-License-Identifier: GPL-2.0
/*
 * A shard's leases. Nothing refers to one outside the shard lock: its holder has
 * a token, and its waiters are unlinked when it ends.
 *
 * When the key is written, the lease is void, and all waiters wake to look at the
 * key. When the lease is released with no value, only one sleeper can go on. So
 * the lease passes to that heir, and the other sleepers stay in its list. Pollers
 * have made no bid, and wake either way.
 */
#include "shard/parts.h"

#define lease_of(n)	rb_entry_safe(n, struct klru_lease, node)
#define first(all)	lease_of(rb_first(&(all)->tree))
#define after(lease)	lease_of(rb_next(&(lease)->node))

/* One that is in no tree, or an ERR_PTR. May sleep. */
struct klru_lease *klru_lease_alloc(struct klru_leases *all, const struct klru_probe *probe)
{
	struct klru_lease *lease = klru_alloc(all->account, struct_size(lease, key, probe->len));

	if (!IS_ERR(lease)) {
		INIT_LIST_HEAD(&lease->waiters);
		lease->heir = NULL;
		lease->hash = probe->hash;
		lease->key_len = probe->len;
		memcpy(lease->key, probe->key, probe->len);
	}
	return lease;
}

void klru_lease_free(struct klru_leases *all, struct klru_lease *lease)
{
	if (!IS_ERR_OR_NULL(lease))
		klru_free(all->account, lease, struct_size(lease, key, lease->key_len));
}

static int compare(const void *key, const struct rb_node *node)
{
	const struct klru_lease *lease = rb_entry(node, struct klru_lease, node);
	const struct klru_probe *probe = key;

	if (probe->hash != lease->hash)
		return probe->hash < lease->hash ? -1 : 1;
	return (int)probe->len - lease->key_len ?: memcmp(probe->key, lease->key, probe->len);
}

static bool less(struct rb_node *a, const struct rb_node *b)
{
	const struct klru_lease *lease = rb_entry(a, struct klru_lease, node);
	const struct klru_probe probe = { lease->hash, lease->key_len, lease->key };

	return compare(&probe, b) < 0;
}

static void wake(struct klru_waiter *w, enum klru_lease_news news)
{
	WRITE_ONCE(w->news, news);
	wake_up_all(&w->wait);
}

/* Have @w wait for @lease; one that is NULL has ended. klru_waiter_del() must follow. */
void klru_waiter_add(struct klru_leases *all, struct klru_lease *lease, struct klru_waiter *w,
		     struct klru_bid *bid)
{
	init_waitqueue_head(&w->wait);
	w->lease = lease;
	w->bid = bid;
	w->since = ktime_get();
	w->news = lease ? KLRU_LEASE_NO_NEWS : KLRU_LEASE_ENDED;
	if (!lease)
		return;
	all->waits++;
	if (bid) {
		list_add_tail(&w->link, &lease->waiters);
		lease->heir = lease->heir ?: w;
	} else {
		list_add(&w->link, &lease->waiters);
	}
}

/* End the wait of @w, unless the lease has done that. */
void klru_waiter_del(struct klru_leases *all, struct klru_waiter *w, bool timed_out)
{
	struct klru_lease *lease = w->lease;

	if (!lease)
		return;
	if (lease->heir == w) {
		lease->heir = list_is_last(&w->link, &lease->waiters) ? NULL :
									list_next_entry(w, link);
		if (lease->heir)
			wake(lease->heir, KLRU_LEASE_NEXT);
	}
	list_del(&w->link);
	w->lease = NULL;
	all->wait_us += ktime_us_delta(ktime_get(), w->since);
	all->timeouts += timed_out;
}

/* Send away the waiters that stand before @rest, or all of them if that is NULL. */
static void dismiss(struct klru_leases *all, struct klru_lease *lease, struct klru_waiter *rest,
		    enum klru_lease_news news)
{
	struct klru_waiter *w, *next;

	list_for_each_entry_safe(w, next, &lease->waiters, link) {
		if (w == rest)
			break;
		klru_waiter_del(all, w, false);
		wake(w, news);
	}
}

static void end(struct klru_leases *all, struct klru_lease *lease, enum klru_lease_news news)
{
	lease->heir = NULL;
	dismiss(all, lease, NULL, news);
	rb_erase(&lease->node, &all->tree);
	WRITE_ONCE(all->count, all->count - 1);
	klru_lease_free(all, lease);
}

static void grant(struct klru_leases *all, struct klru_lease *lease, struct klru_bid *bid)
{
	lease->holder = bid->holder;
	lease->deadline = ktime_add_ms(ktime_get(), bid->lease_ms ?: KLRU_LEASE_DEFAULT);
	lease->token = klru_next_version(&all->tokens);
	bid->token = lease->token;
}

/* Take a lease from a holder who stored nothing. Returns true if an heir has it, or frees it. */
bool klru_lease_release(struct klru_leases *all, struct klru_lease *lease,
			enum klru_lease_news news)
{
	struct klru_waiter *heir = lease->heir;

	all->takeovers += !list_empty(&lease->waiters);
	if (!heir) {
		end(all, lease, news);
		return false;
	}
	dismiss(all, lease, heir, news);
	grant(all, lease, heir->bid);
	klru_waiter_del(all, heir, false);
	wake(heir, news);
	return true;
}

/* Release @lease if its deadline has passed. Returns whether it is still there. */
static bool runs_on(struct klru_leases *all, struct klru_lease *lease, ktime_t now)
{
	return lease->deadline > now || klru_lease_release(all, lease, KLRU_LEASE_ENDED);
}

/* The lease that runs on a key, or NULL. */
struct klru_lease *klru_lease_find(struct klru_leases *all, const struct klru_probe *probe)
{
	struct klru_lease *lease = lease_of(rb_find(probe, &all->tree, compare));

	return lease && runs_on(all, lease, ktime_get()) ? lease : NULL;
}

/* Grant @bid the new @lease, whose key has none. Returns 0, or -ENOLCK. */
int klru_lease_add(struct klru_leases *all, struct klru_lease *lease, struct klru_bid *bid)
{
	if (all->count == KLRU_LEASES_MAX) {
		ktime_t now = ktime_get();

		for (struct klru_lease *next, *old = first(all); old; old = next) {
			next = after(old);
			runs_on(all, old, now);
		}
		if (all->count == KLRU_LEASES_MAX)
			return -ENOLCK;
	}
	grant(all, lease, bid);
	rb_add(&lease->node, &all->tree, less);
	WRITE_ONCE(all->count, all->count + 1);
	return 0;
}

/* End the lease on a key, if it has one. */
void klru_lease_void(struct klru_leases *all, u32 hash, const void *key, size_t key_len)
{
	const struct klru_probe probe = { hash, key_len, key };
	struct klru_lease *lease = lease_of(rb_find(&probe, &all->tree, compare));

	if (lease)
		end(all, lease, KLRU_LEASE_ENDED);
}

void klru_leases_void_prefix(struct klru_leases *all, const void *prefix, size_t len)
{
	for (struct klru_lease *next, *lease = first(all); lease; lease = next) {
		next = after(lease);
		if (lease->key_len >= len && !memcmp(lease->key, prefix, len))
			end(all, lease, KLRU_LEASE_ENDED);
	}
}

/* Release those of @holder; if that has no owner, those of its descriptor's every owner. */
void klru_leases_end_held(struct klru_leases *all, const struct klru_holder *holder)
{
	for (struct klru_lease *next, *lease = first(all); lease; lease = next) {
		next = after(lease);
		if (lease->holder.file == holder->file &&
		    (!holder->owner || lease->holder.owner == holder->owner))
			klru_lease_release(all, lease, KLRU_LEASE_ENDED);
	}
}

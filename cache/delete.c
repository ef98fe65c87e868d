// SPDX-License-Identifier: GPL-2.0
/* Deletes: of one key, and of all with a prefix. */
#include <linux/export.h>

#include "cache/calls.h"

static int delete(struct klru_cache *c, const void *key, size_t key_len, const u64 *version)
{
	int err = klru_check_key_len(klru_layout(c), key_len);
	struct klru_probe probe;
	struct klru_shard *s;
	struct klru_entry *e;

	if (err)
		return err;
	probe = klru_probe_for(&c->set, key, key_len);
	s = klru_shard_of(&c->set, probe.hash);

	klru_shard_lock(s);
	e = klru_shard_find(s, &probe);
	if (e && version && *version != klru_entry_version(klru_layout(c), e))
		err = -ESTALE;
	else
		err = klru_shard_delete(s, &probe, e);
	klru_shard_unlock(s);
	return err;
}

/**
 * klru_delete() - remove an entry
 * @cache: the cache
 * @key: the key
 * @key_len: its length
 *
 * Context: Task or softirq context with interrupts on. Does not sleep.
 * Return: 0, -ENOENT, or -EINVAL or -EMSGSIZE for a key that is empty or of a
 * length that the cache does not take.
 */
int klru_delete(struct klru_cache *cache, const void *key, size_t key_len)
{
	return delete(cache, key, key_len, NULL);
}
EXPORT_SYMBOL_GPL(klru_delete);

/**
 * klru_delete_version() - remove an entry unless it has changed
 * @cache: the cache
 * @key: the key
 * @key_len: its length
 * @version: the &klru_meta.version that a lookup gave
 *
 * Context: Task or softirq context with interrupts on. Does not sleep.
 * Return: As klru_delete(), -ESTALE if the entry has another version, or
 * -EOPNOTSUPP without %KLRU_F_VERSIONS.
 */
int klru_delete_version(struct klru_cache *cache, const void *key, size_t key_len, u64 version)
{
	if (!(klru_flags(cache) & KLRU_F_VERSIONS))
		return -EOPNOTSUPP;
	return delete(cache, key, key_len, &version);
}
EXPORT_SYMBOL_GPL(klru_delete_version);

/* Deleting every key that begins with some bytes. */

struct deletion {
	const void *prefix;
	size_t prefix_len;
	long removed;
};

static void visit(struct klru_shard *s, struct klru_entry *e, void *arg)
{
	struct deletion *d = arg;
	bool live;

	if (!klru_has_prefix(klru_entry_key(e), e->key_len, d->prefix, d->prefix_len))
		return;
	live = !klru_timed_out(&s->set->time, e);
	klru_shard_remove(s, e, live ? KLRU_DELETED : KLRU_EXPIRED);
	d->removed += live;
}

/**
 * klru_delete_prefix() - remove every entry whose key begins with some bytes
 * @cache: the cache
 * @prefix: the bytes
 * @prefix_len: how many; at least 1
 *
 * No such entry that was stored before this call is left after it; one that is
 * stored meanwhile may be. Leases on such keys are voided. This looks at every
 * entry, a few in each hold of a lock.
 *
 * Context: Task context; may sleep.
 * Return: How many entries went, -EINVAL for an empty prefix, -EMSGSIZE for one
 * over %KLRU_KEY_MAX, or -EINTR if the caller is being killed, in which case some
 * may be left.
 */
long klru_delete_prefix(struct klru_cache *cache, const void *prefix, size_t prefix_len)
{
	struct deletion d = { prefix, prefix_len };

	if (!prefix_len)
		return -EINVAL;
	if (prefix_len > KLRU_KEY_MAX)
		return -EMSGSIZE;
	klru_for_each_shard(s, &cache->set) {
		int err;

		/* First, or a holder could store behind the walk. */
		klru_shard_lock(s);
		klru_leases_void_prefix(&s->leases, prefix, prefix_len);
		klru_shard_unlock(s);
		err = klru_shard_walk(s, visit, &d, true);
		if (err)
			return err;
	}
	return d.removed;
}
EXPORT_SYMBOL_GPL(klru_delete_prefix);

/* SPDX-License-Identifier: GPL-2.0 */
/*
 * What memcached's commands do, in whichever dialect they come. Each returns 0, one of
 * the outcomes below, or a failure for cache_explain().
 *
 *   -ENOENT	the key is absent
 *   -EEXIST	the key of an add is present
 *   -ESTALE	the CAS does not match
 *   -ECANCELED	the cache's policy has not admitted the key
 *   -EDOM	the value is no counter
 */
#ifndef MEMCACHED_COMMANDS_H
#define MEMCACHED_COMMANDS_H

#include "cache.h"

#define KEY_MAX		250

static inline bool is_failure(int err)
{
	return err && err != -ENOENT && err != -EEXIST && err != -ESTALE && err != -ECANCELED &&
	       err != -EDOM;
}

int64_t unix_time_ms(void);
/* An expiry time is seconds from now up to 30 days, and beyond that a Unix time. */
int64_t ttl_from_expiry(int64_t expiry);

enum store_mode { STORE_SET, STORE_ADD, STORE_REPLACE, STORE_APPEND, STORE_PREPEND, STORE_CAS };

/**
 * struct store - a command that brings a value
 * @mode: which one
 * @key: the key
 * @entry: the value, flags, TTL and CAS. An append or a prepend heeds a CAS that is not 0.
 *	The bytes of a value over KLRU_VALUE_MAX are not looked at.
 * @or_stale: if the CAS does not match, store the value all the same, as stale
 * @new_cas: gets the CAS of what was stored; may be NULL
 */
struct store {
	enum store_mode mode;
	struct span key;
	struct entry entry;
	bool or_stale;
	uint64_t *new_cas;
};

int do_store(const struct store *store);

/**
 * struct count - an increment or a decrement
 * @key: the key
 * @delta: by how much
 * @down: it is a decrement
 * @cas: what the entry's CAS must be, or 0
 * @ttl_ms: the new TTL of an entry that is there, or TTL_KEEP
 * @create: make the key if it is absent
 * @initial: its number then
 * @initial_ttl_ms: and its TTL
 * @new_cas: as in &struct store
 * @result: out: the number
 * @created: out: the key was made
 * @old_ttl_ms: out: the TTL before
 */
struct count {
	struct span key;
	uint64_t delta;
	bool down;
	uint64_t cas;
	int64_t ttl_ms;
	bool create;
	uint64_t initial;
	int64_t initial_ttl_ms;
	uint64_t *new_cas;
	uint64_t result;
	bool created;
	int64_t old_ttl_ms;
};

int do_count(struct count *count);
int do_touch(struct span key, int64_t ttl_ms);
/* With a @cas, these two act only if the entry has it. */
int do_delete(struct span key, const uint64_t *cas);
int do_invalidate(struct span key, const uint64_t *cas, int64_t ttl_ms);

/* Stores an empty entry whose maker has won the right to fill it; or gives -EEXIST. */
int do_vivify(struct span key, int64_t ttl_ms, struct entry *entry);
/* Of all who ask to compute the successor of @entry, on any gateway, one wins. */
bool try_to_win(const struct entry *entry);
bool was_won(const struct entry *entry);

/* Counts a get, which gave @err, and returns that. */
int note_get(struct span key, bool touched, int err);

#endif

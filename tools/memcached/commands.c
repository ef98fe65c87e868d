// SPDX-License-Identifier: GPL-2.0
/*
 * A command that depends on the old value peeks at it, and then puts on the condition that
 * the version is still the same. So it is atomic against every user of the cache.
 */
#include <sys/param.h>
#include <time.h>

#include "commands.h"
#include "log.h"
#include "stats.h"

#define RELATIVE_MAX	(30 * 24 * 60 * 60)	/* seconds */
#define TRIES_MAX	100000
#define WIN_PREFIX	"memcached win "
#define WIN_MS		60000

int64_t unix_time_ms(void)
{
	struct timespec now;

	clock_gettime(CLOCK_REALTIME, &now);
	return now.tv_sec * 1000LL + now.tv_nsec / 1000000;
}

int64_t ttl_from_expiry(int64_t expiry)
{
	int64_t left;

	if (expiry <= RELATIVE_MAX)
		return expiry < 0 ? TTL_PAST : expiry * 1000;
	left = MIN(expiry, INT64_MAX / 1000) * 1000 - unix_time_ms();
	return left > 0 ? MIN(left, (int64_t)KLRU_TIME_MAX) : TTL_PAST;
}

static inline int logged(const char *action, struct span key, int err)
{
	if (is_failure(err))
		say_failure(action, key, cache_explain(err));
	return err;
}

static inline void tally(int err, enum counter hits, enum counter misses)
{
	if (!err)
		counters[hits]++;
	else if (err == -ENOENT)
		counters[misses]++;
}

inline int note_get(struct span key, bool touched, int err)
{
	if (touched)
		tally(err, TOUCH_HITS, TOUCH_MISSES);
	else
		tally(err, GET_HITS, GET_MISSES);
	return logged("get", key, err);
}

/* Evaluates @attempt until it gives something other than -EAGAIN. */
#define retried(attempt)						\
({									\
	int outcome, tries = 0;						\
									\
	do {								\
		outcome = (attempt);					\
	} while (outcome == -EAGAIN && ++tries < TRIES_MAX);		\
	outcome;							\
})

/* Puts @entry in place of the version that it names, or as a new key if that was @absent. */
static int swap(struct span key, const struct entry *entry, const struct span *more, bool absent,
		uint64_t *cas)
{
	int err = cache_put(key, entry, more, absent ? KLRU_IF_ABSENT : KLRU_IF_VERSION, cas);

	return err == -ESTALE || err == -ENOENT || err == -EEXIST ? -EAGAIN : err;
}

static int try_joining(const struct store *store)
{
	struct span more = store->entry.value;
	struct entry entry;
	int err = cache_get(store->key, READ_PEEK, TTL_KEEP, &entry);

	if (err)
		return err;
	if (store->entry.cas && store->entry.cas != entry.cas)
		return -ESTALE;
	if (store->mode == STORE_PREPEND) {
		more = entry.value;
		entry.value = store->entry.value;
	}
	entry.marks = 0;
	entry.ttl_ms = TTL_KEEP;
	return swap(store->key, &entry, &more, false, store->new_cas);
}

/* Versions have no order, but a client can only have a CAS from the past. */
static int try_storing_stale(const struct store *store)
{
	struct entry old, entry = store->entry;
	int err = cache_get(store->key, READ_PEEK, TTL_KEEP, &old);

	if (err)
		return err;
	if (old.cas != entry.cas) {
		entry.cas = old.cas;
		entry.marks = MARK_STALE | (was_won(&old) ? MARK_WON : 0);
		entry.ttl_ms = TTL_KEEP;
	}
	return swap(store->key, &entry, NULL, false, store->new_cas);
}

static int store_value(const struct store *store)
{
	static const uint32_t conditions[] = {
		[STORE_ADD] = KLRU_IF_ABSENT,
		[STORE_REPLACE] = KLRU_IF_PRESENT,
		[STORE_CAS] = KLRU_IF_VERSION,
	};

	if (store->entry.value.len > KLRU_VALUE_MAX)
		return -EMSGSIZE;
	if (store->mode == STORE_APPEND || store->mode == STORE_PREPEND)
		return retried(try_joining(store));
	if (store->mode == STORE_CAS && store->or_stale && store->entry.cas)
		return retried(try_storing_stale(store));
	return cache_put(store->key, &store->entry, NULL, conditions[store->mode], store->new_cas);
}

int do_store(const struct store *store)
{
	int err = store_value(store);

	counters[CMD_SET]++;
	if (store->mode == STORE_CAS) {
		tally(err, CAS_HITS, CAS_MISSES);
		counters[CAS_BADVAL] += err == -ESTALE;
	}
	if (!is_failure(err))
		return err;
	counters[STORE_TOO_LARGE] += err == -EMSGSIZE || err == -EFBIG;
	counters[STORE_NO_MEMORY] += err == -ENOMEM || err == -EDQUOT;
	/* The old value is out of date, and a client that asked for no reply cannot delete it. */
	if (store->mode == STORE_SET)
		cache_delete(store->key, NULL);
	return logged("store", store->key, err);
}

/* An increment wraps around, and a decrement stops at 0. */
static int compute(struct count *count, const struct entry *old)
{
	uint64_t number;

	if (old->value.len && count->cas && count->cas != old->cas)
		return -ESTALE;
	if (!parse_unsigned(old->value, &number))
		return -EDOM;
	count->result = count->down ? number - MIN(number, count->delta) : number + count->delta;
	return 0;
}

static int try_counting(struct count *count)
{
	char digits[DECIMAL_MAX];
	struct entry entry = {};
	int err = cache_get(count->key, READ_PEEK, TTL_KEEP, &entry);

	count->created = err == -ENOENT && count->create;
	count->old_ttl_ms = entry.ttl_ms;
	count->result = count->initial;
	if (!count->created)
		err = err ?: compute(count, &entry);
	if (!count->created && err)
		return err;
	entry.value = (struct span){ digits, paste_decimal(digits, count->result) - digits };
	entry.is_number = true;
	entry.ttl_ms = count->created ? count->initial_ttl_ms : count->ttl_ms;
	err = swap(count->key, &entry, NULL, count->created, count->new_cas);
	/* As with klru's own counters, admission must not lose the first changes. */
	return err == -ECANCELED ? -EAGAIN : err;
}

int do_count(struct count *count)
{
	int err = retried(try_counting(count));

	if (!count->created)
		tally(err, count->down ? DECR_HITS : INCR_HITS,
		      count->down ? DECR_MISSES : INCR_MISSES);
	return logged("count", count->key, err);
}

int do_touch(struct span key, int64_t ttl_ms)
{
	int err = cache_touch(key, ttl_ms);

	tally(err, TOUCH_HITS, TOUCH_MISSES);
	return logged("touch", key, err);
}

int do_delete(struct span key, const uint64_t *cas)
{
	int err = cache_delete(key, cas);

	tally(err, DELETE_HITS, DELETE_MISSES);
	return logged("delete", key, err);
}

static int try_invalidating(struct span key, const uint64_t *cas, int64_t ttl_ms)
{
	struct entry entry;
	int err = cache_get(key, READ_PEEK, TTL_KEEP, &entry);

	if (err)
		return err;
	if (cas && *cas != entry.cas)
		return -ESTALE;
	entry.marks = MARK_STALE;
	entry.ttl_ms = ttl_ms;
	err = swap(key, &entry, NULL, false, NULL);
	/* With no room for the mark, the value must not stay as if it were fresh. */
	return is_failure(err) && err != -EAGAIN ? cache_delete(key, cas) : err;
}

int do_invalidate(struct span key, const uint64_t *cas, int64_t ttl_ms)
{
	return logged("invalidate", key, retried(try_invalidating(key, cas, ttl_ms)));
}

int do_vivify(struct span key, int64_t ttl_ms, struct entry *entry)
{
	int err;

	*entry = (struct entry){ .value = SPAN(""), .marks = MARK_WON, .ttl_ms = ttl_ms };
	err = cache_put(key, entry, NULL, KLRU_IF_ABSENT, &entry->cas);
	/* Until the policy admits the key, every client has to compute its value. */
	return err == -ECANCELED ? 0 : err;
}

/*
 * A win must change neither the entry's bytes nor its CAS. So it is noted in an entry of
 * its own, named for that CAS, which no other entry ever has.
 */
static struct span win_key(const struct entry *entry)
{
	static char key[sizeof(WIN_PREFIX) + DECIMAL_MAX];

	return (struct span){ key, paste_decimal(PASTE(key, WIN_PREFIX), entry->cas) - key };
}

bool try_to_win(const struct entry *entry)
{
	int64_t count, ttl_ms = entry->ttl_ms > 0 ? MIN(entry->ttl_ms, WIN_MS) : WIN_MS;

	if (entry->marks & MARK_WON)
		return false;
	/* If the win cannot be noted, several winners are better than none. */
	return !entry->cas || cache_tally(win_key(entry), ttl_ms, &count) || count == 1;
}

bool was_won(const struct entry *entry)
{
	return (entry->marks & MARK_WON) || cache_has(win_key(entry)) > 0;
}

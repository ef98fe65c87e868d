/* SPDX-License-Identifier: GPL-2.0 */
/* The timed loop. It is inline, so that each subject's calls are direct. */
#ifndef NATIVE_LOOP_H
#define NATIVE_LOOP_H

#include <linux/math.h>
#include <linux/rcupdate.h>
#include <linux/string.h>
#include <linux/time64.h>

#include "native.h"

#define PACKET_BYTES	1500
#define MIXED_KEY_MIN	16
#define MIXED_VALUE_MIN	50
#define MIXED_PUT_EVERY	20
#define MIXED_TTL_MS	(300 * MSEC_PER_SEC)

/**
 * struct request - one operation's key and value
 * @key: padded to the job's length, for a subject whose keys cannot vary; a flow may follow
 * @key_len: its length
 * @value_len: that of the value
 * @ttl_ms: for a put; 0 for none
 */
struct request {
	u64 key[NATIVE_KEY_MAX / 8 + 3];
	u32 key_len;
	u32 value_len;
	u64 ttl_ms;
};

/**
 * struct calls - a subject's operations; all but @put run inside RCU
 * @get: returns the value, or NULL
 * @put: returns 0, or an error
 * @incr: likewise; may be NULL
 * @packet: counts one in a flow, and returns 1; or 0 if that is new, or an error; may be NULL
 * @may_tear: a value can change, or come to be another key's, while it is being read
 */
struct calls {
	const u64 *(*get)(void *cache, const struct request *r);
	int (*put)(void *cache, const struct request *r, const u64 *value);
	int (*incr)(void *cache, const struct request *r);
	int (*packet)(void *cache, struct request *r);
	bool may_tear;
};

static __always_inline void make_request(struct request *r, const struct native_job *job, u64 rank,
					 bool mixed)
{
	u64 word = native_word(rank);

	if (mixed) {
		r->key_len = MIXED_KEY_MIN + (u16)word % (job->key_len - MIXED_KEY_MIN + 1);
		r->value_len = MIXED_VALUE_MIN +
			       (word >> 48) % (job->value_len - MIXED_VALUE_MIN + 1);
		r->ttl_ms = MIXED_TTL_MS * (1 + rank % 12);
		memset(r->key, 0, sizeof(r->key));
	}
	r->key[0] = word;
	for (u32 i = 1; i * 8 < r->key_len; i++)
		r->key[i] = word;
}

static __always_inline bool check(const struct calls *calls, const u64 *value, u64 word)
{
	if (value && READ_ONCE(*value) != word && !calls->may_tear)
		host_die("a get gave a wrong value");
	return value;
}

/* Short values are read in place, and those of NATIVE_MIXED are copied out. */
static __always_inline bool get(const struct calls *calls, void *cache, const struct request *r,
				u64 *copy)
{
	const u64 *value;
	bool hit;

	rcu_read_lock();
	value = calls->get(cache, r);
	if (value && copy)
		memcpy(copy, value, r->value_len);
	hit = check(calls, value, r->key[0]);
	rcu_read_unlock();
	return hit;
}

static __always_inline u64 loop(const struct calls *calls, void *cache,
				const struct native_job *job, enum native_op op, u64 from, u64 to,
				u64 *value)
{
	const bool mixed = !__builtin_constant_p(op) && job->mixed;
	struct request r = { .key_len = job->key_len, .value_len = job->value_len };
	u64 hits = 0;

	for (u64 i = from; i < to; i++) {
		int err = 0;

		if (i % NATIVE_TICK == 0)
			stand_in_tick();
		make_request(&r, job, op == NATIVE_PUT_NEW ? i + BIT_ULL(40) :
							     job->ranks[i & job->mask], mixed);
		if (op == NATIVE_INCR) {
			r.key[0] = ~r.key[0];
			err = calls->incr ? calls->incr(cache, &r) : -EOPNOTSUPP;
		} else if (op == NATIVE_PACKET) {
			err = calls->packet ? calls->packet(cache, &r) : -EOPNOTSUPP;
			hits += err > 0;
			err = min(err, 0);
		} else if (op == NATIVE_GET || (op == NATIVE_MIXED && i % MIXED_PUT_EVERY)) {
			hits += get(calls, cache, &r, mixed ? value : NULL);
		} else if (op == NATIVE_READ_THROUGH && get(calls, cache, &r, NULL)) {
			hits++;
		} else {
			*value = r.key[0];
			err = calls->put(cache, &r, value);
		}
		if (unlikely(err))
			host_die("a put or an increment failed");
	}
	return hits;
}

/* One copy of the loop for each operation. */
static __always_inline u64 native_loop(const struct calls *calls, void *cache,
				       const struct native_job *job, enum native_op op, u64 from,
				       u64 to)
{
	u64 value[NATIVE_VALUE_MAX / 8] = {};

	switch (op) {
	case NATIVE_GET:
		return loop(calls, cache, job, NATIVE_GET, from, to, value);
	case NATIVE_READ_THROUGH:
		return loop(calls, cache, job, NATIVE_READ_THROUGH, from, to, value);
	case NATIVE_PUT_NEW:
		return loop(calls, cache, job, NATIVE_PUT_NEW, from, to, value);
	case NATIVE_PACKET:
		return loop(calls, cache, job, NATIVE_PACKET, from, to, value);
	case NATIVE_GET_MANY:
		host_die("only programs have batches");
	default:
		return loop(calls, cache, job, op, from, to, value);
	}
}

#endif /* NATIVE_LOOP_H */

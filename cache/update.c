// SPDX-License-Identifier: GPL-2.0
/* Puts that depend on the value which is there. */
#include <linux/ctype.h>
#include <linux/export.h>
#include <linux/kernel.h>

#include "cache/calls.h"
#include "cache/put.h"
#include "store/compat.h"

/*
 * Signed 64-bit numbers in decimal. Those of up to eight digits, which most counters
 * are, are converted a word at a time: the kernel's functions would make an increment
 * a third dearer.
 */

/* Room for S64_MIN and a NUL. */
#define KLRU_NUMBER_ROOM	21
#define KLRU_BYTES_OF(byte)	(0x0101010101010101ULL * (byte))

static noinline bool klru_parse_long(const u8 *text, size_t len, s64 *number)
{
	char copy[KLRU_NUMBER_ROOM];

	/* kstrtos64() also takes a plus sign and a newline. */
	if (!len || len >= sizeof(copy) || *text == '+' || !isdigit(text[len - 1]) ||
	    memchr(text, 0, len))
		return false;
	memcpy(copy, text, len);
	copy[len] = '\0';
	return !kstrtos64(copy, 10, number);
}

/* @text is a value, so it is padded to a whole word. */
static __always_inline bool klru_parse_number(const u8 *text, size_t len, s64 *number)
{
	u64 digits;

	if (unlikely(len - 1 >= sizeof(digits)))
		return klru_parse_long(text, len, number);
	digits = (get_unaligned_le64(text) ^ KLRU_BYTES_OF('0')) << (64 - 8 * len);
	if (unlikely((digits | (digits + KLRU_BYTES_OF(6))) & KLRU_BYTES_OF(0xf0)))
		return klru_parse_long(text, len, number);
	/* Join neighbours into numbers of two, four and eight digits. */
	digits = (digits * (10 << 8 | 1) >> 8) & 0x00ff00ff00ff00ffULL;
	digits = (digits * (100 << 16 | 1) >> 16) & 0x0000ffff0000ffffULL;
	*number = digits * (10000ULL << 32 | 1) >> 32;
	return true;
}

/* @text has KLRU_NUMBER_ROOM. Returns the length. */
static __always_inline int klru_format_number(char *text, s64 number)
{
	unsigned int zeros;
	u64 parts, high;

	if (unlikely(number <= 0 || number >= 100000000))
		return snprintf(text, KLRU_NUMBER_ROOM, "%lld", number);
	/* Split likewise. The factors are 2^20 / 100 and 2^10 / 10, rounded up. */
	parts = (u32)number / 10000 | (u64)((u32)number % 10000) << 32;
	high = (parts * 10486 >> 20) & 0x0000007f0000007fULL;
	parts = high | (parts - high * 100) << 16;
	high = (parts * 103 >> 10) & 0x000f000f000f000fULL;
	parts = high | (parts - high * 10) << 8;
	zeros = __ffs64(parts) / 8;
	put_unaligned_le64((parts | KLRU_BYTES_OF('0')) >> 8 * zeros, text);
	return sizeof(parts) - zeros;
}

/* Admission would lose an entry's first changes, so an update has none. */
static __always_inline int update(struct klru_cache *c, const void *key, size_t key_len, void *buf,
				  size_t room, klru_update_fn *make, void *context,
				  const struct klru_put_opts *opts, gfp_t gfp)
{
	struct put put = {
		.probe = { .key = key, .len = key_len },
		.gfp = gfp,
		.update = make,
		.context = context,
		.buf = buf,
		.room = room,
		.admitted = true,
	};

	return do_put(c, &put, opts, NULL);
}

/**
 * klru_update() - replace a value with one that is made from it, atomically
 * @cache: the cache
 * @key: the key
 * @key_len: its length
 * @buf: where @make writes the new value, which is there on return
 * @buf_len: the room at @buf
 * @make: gets @buf, the old value and its length, or NULL and 0 if there is none, and
 *	@context. It returns the new value's length, or an error to change nothing. It
 *	runs under a spinlock with bottom halves off, and may not use any cache. It
 *	may be called again, and then only the last call counts.
 * @context: for @make
 * @opts: a weight and a TTL, or NULL. What it does not name, an existing entry keeps.
 * @gfp: as for klru_put()
 *
 * Context: As klru_put().
 * Return: As klru_put(), the error of @make, or -ERANGE if its length is over @buf_len.
 */
int klru_update(struct klru_cache *cache, const void *key, size_t key_len, void *buf,
		size_t buf_len, klru_update_fn *make, void *context,
		const struct klru_put_opts *opts, gfp_t gfp)
{
	struct klru_put_opts own = opts ? *opts : (struct klru_put_opts) {};

	if (own.flags & KLRU_IF_ALL)
		return -EINVAL;
	if (!(klru_put_flags(&own) & KLRU_PUT_TTL))
		own.flags |= KLRU_PUT_KEEP_TTL;
	return update(cache, key, key_len, buf, buf_len, make, context, &own, gfp);
}
EXPORT_SYMBOL_GPL(klru_update);

struct sum {
	const s64 *initial;
	s64 delta;
	s64 result;
};

static __always_inline int add(void *buf, const void *old, size_t old_len, void *context)
{
	struct sum *sum = context;
	s64 number;

	if (unlikely(!old) && !sum->initial)
		return -ENOENT;
	if (unlikely(!old))
		number = *sum->initial;
	else if (!klru_parse_number(old, old_len, &number))
		return -EDOM;
	if (check_add_overflow(number, sum->delta, &sum->result))
		return -EOVERFLOW;
	return klru_format_number(buf, sum->result);
}

static __always_inline int incr(struct klru_cache *c, const void *key, size_t key_len,
				struct sum *sum, u64 ttl_ms, gfp_t gfp)
{
	const struct klru_put_opts opts = {
		.flags = KLRU_PUT_KEEP_TTL | KLRU_PUT_TYPE(KLRU_TYPE_NUMBER) |
			 (ttl_ms == KLRU_TTL_DEFAULT ? 0 : KLRU_PUT_TTL),
		.ttl_ms = ttl_ms == KLRU_TTL_DEFAULT ? 0 : ttl_ms,
	};
	char text[KLRU_NUMBER_ROOM] __uninitialized;

	return update(c, key, key_len, text, sizeof(text), add, sum, &opts, gfp);
}

/**
 * klru_incr() - add to a value that is a signed 64-bit number in decimal, atomically
 * @cache: the cache
 * @key: the key
 * @key_len: its length
 * @delta: what to add
 * @initial: the number to add to if the key is absent, or NULL to miss then
 * @ttl_ms: the TTL if this makes the key: 0 for none, or %KLRU_TTL_DEFAULT
 * @result: gets the new number; may be NULL
 * @gfp: as for klru_put()
 *
 * Context: As klru_put().
 * Return: As klru_put(), -ENOENT on a miss, -EDOM if the value is no such number, or
 * -EOVERFLOW if the sum is none.
 */
int klru_incr(struct klru_cache *cache, const void *key, size_t key_len, s64 delta,
	      const s64 *initial, u64 ttl_ms, s64 *result, gfp_t gfp)
{
	struct sum sum = { initial, delta };
	int err = likely(key_len == sizeof(u64)) ?
		  incr(cache, key, sizeof(u64), &sum, ttl_ms, gfp) :
		  incr(cache, key, key_len, &sum, ttl_ms, gfp);

	if (!err && result)
		*result = sum.result;
	return err;
}
EXPORT_SYMBOL_GPL(klru_incr);

/* klru_add() for a value in the same memory as @old. */
int __klru_add(struct klru_cache *c, const void *key, size_t key_len, const struct klru_sink *value,
	       const struct klru_put_opts *opts, gfp_t gfp, const struct klru_sink *old,
	       struct klru_meta *meta, const struct klru_permit *permit)
{
	struct klru_put_opts own = opts ? *opts : (struct klru_put_opts) {};
	unsigned int rounds = 0;
	bool peek = !(own.flags & KLRU_IF_MISS);
	int err;

	if (own.flags & ~(KLRU_IF_ABSENT | KLRU_IF_MISS | KLRU_PUT_WEIGHT | KLRU_PUT_TTL |
			  KLRU_PUT_TYPES))
		return -EINVAL;
	own.flags = (own.flags & ~KLRU_IF_MISS) | KLRU_IF_ABSENT;
	do {
		err = klru_fetch(c, key, key_len, old, meta, peek, permit);
		if (err != -ENOENT)
			return err ?: -EEXIST;
		peek = true;
		if (value->kind == KLRU_TO_USER)
			err = __klru_put_from_user(c, key, key_len, value->user, value->room, &own,
						   permit, NULL);
		else
			err = klru_put(c, key, key_len, value->buf, value->room, &own, gfp);
	} while (err == -EEXIST && !(err = klru_retry(&rounds, gfp, permit)));
	return err;
}

/**
 * klru_add() - store a value if the key is absent, and otherwise get the one that is there
 * @cache: the cache
 * @key: the key
 * @key_len: its length
 * @value: the value
 * @value_len: its length
 * @opts: a weight, a TTL, and %KLRU_IF_MISS to count and promote as a get does; or NULL
 * @gfp: as for klru_put()
 * @old: gets the value that is there
 * @old_len: the room at @old
 * @meta: gets that value's length and more, also with -ERANGE; may be NULL
 *
 * Context: As klru_put().
 * Return: 0 if it stored, -EEXIST if it filled @old, -ERANGE if that is too small, or
 * an error of klru_put().
 */
int klru_add(struct klru_cache *cache, const void *key, size_t key_len,
	     const void *value, size_t value_len, const struct klru_put_opts *opts, gfp_t gfp,
	     void *old, size_t old_len, struct klru_meta *meta)
{
	return __klru_add(cache, key, key_len, KLRU_KERNEL_SINK((void *)value, value_len), opts,
			  gfp, KLRU_KERNEL_SINK(old, old_len), meta, NULL);
}
EXPORT_SYMBOL_GPL(klru_add);

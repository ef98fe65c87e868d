/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Hashing and comparing keys. It is inline so that a constant length leaves no loop.
 * docs/design.md says which caches get which hash, and why that is safe.
 */
#ifndef _KLRU_HASH_H
#define _KLRU_HASH_H

#include <linux/hash.h>
#include <linux/klru.h>
#include <linux/random.h>
#include <linux/siphash.h>

#include "store/compat.h"

/**
 * struct klru_secret - the key of a cache's hash; constant
 * @hidden: no program can learn anything of a hash, so the universal one will do
 * @key: otherwise, the key as hsiphash() takes it
 * @start: and the state of SipHash, as far as it can go without the first word
 * @length: the universal hash's factor for the length
 * @finish: its last factor, which is odd
 * @pairs: its addends for the two halves of each word
 */
struct klru_secret {
	bool hidden;
	union {
		struct {
			hsiphash_key_t key;
			u64 start[4];
		};
		struct {
			u64 length;
			u64 finish;
			u64 pairs[DIV_ROUND_UP(KLRU_KEY_MAX, 8)][2];
		};
	};
};

/* A round of SipHash is these two. A word of the key enters only in the second. */
static __always_inline void klru_sip_head(u64 *v)
{
	v[0] += v[1];
	v[1] = rol64(v[1], 13) ^ v[0];
	v[0] = rol64(v[0], 32);
}

static __always_inline void klru_sip_tail(u64 *v, u64 word)
{
	v[3] ^= word;
	v[2] += v[3];
	v[3] = rol64(v[3], 16) ^ v[2];
	v[0] += v[3];
	v[3] = rol64(v[3], 21) ^ v[0];
	v[2] += v[1];
	v[1] = rol64(v[1], 17) ^ v[2];
	v[2] = rol64(v[2], 32);
	v[0] ^= word;
}

static __always_inline void klru_sip_step(u64 *v, u64 word)
{
	klru_sip_tail(v, word);
	klru_sip_head(v);
}

static inline void klru_secret_init(struct klru_secret *s, bool hidden)
{
	get_random_bytes(s, sizeof(*s));
	s->hidden = hidden;
	if (hidden) {
		s->finish |= 1;
		return;
	}
	s->start[0] = SIPHASH_CONST_0 ^ s->key.key[0];
	s->start[1] = SIPHASH_CONST_1 ^ s->key.key[1];
	s->start[2] = SIPHASH_CONST_2 ^ s->key.key[0];
	s->start[3] = SIPHASH_CONST_3 ^ s->key.key[1];
	klru_sip_head(s->start);
}

/* The last @len % 8 bytes of a key, as a little-endian number. */
static __always_inline u64 klru_key_tail(const u8 *key, size_t len)
{
	if (!(len % 8))
		return 0;
	if (len > 8)
		return get_unaligned_le64(key + len - 8) >> (64 - len % 8 * 8);
	if (len >= 4)
		return get_unaligned_le32(key) |
		       (u64)get_unaligned_le32(key + len - 4) << (len - 4) * 8;
	return key[0] | key[len / 2] << len / 2 * 8 | key[len - 1] << (len - 1) * 8;
}

static __always_inline u64 klru_last_word(const u8 *key, size_t len)
{
	return (u64)len << 56 | klru_key_tail(key, len);
}

static __always_inline u64 klru_pair(const u64 *addends, u32 low, u32 high)
{
	return (addends[0] + low) * (addends[1] + high);
}

/*
 * Pair-multiply, and then multiply-shift: two given keys collide under at most three secrets
 * in 2 to the power of 32. No load is wider than the field of a packet's header that a
 * caller may just have stored there, as that would have to wait for the store.
 */
static __always_inline u32 klru_universal_hash(const struct klru_secret *s, const u8 *key,
					       size_t len)
{
	const u64 *addends = s->pairs[0];
	u64 sum = s->length * len;

	for (; len >= 8; len -= 8, key += 8, addends += 2)
		sum += klru_pair(addends, get_unaligned_le32(key), get_unaligned_le32(key + 4));
	if (len) {
		u32 rest = len & 1 ? key[len - 1] : 0;

		if (len & 2)
			rest |= get_unaligned_le16(key + (len & 4)) << 8;
		sum += klru_pair(addends, len & 4 ? get_unaligned_le32(key) : 0, rest);
	}
	/* Keys that count up give sums that do, which one more product would not scatter. */
	return ((sum ^ sum >> 32) * s->finish) >> 32;
}

/* What hsiphash() gives, which is SipHash-1-3 on 64 bits. The call would add a third. */
static __always_inline u32 klru_siphash(const struct klru_secret *s, const u8 *key, size_t len)
{
	u64 v[] = { s->start[0], s->start[1], s->start[2], s->start[3] };

	if (BITS_PER_LONG < 64)
		return hsiphash(key, len, &s->key);
	for (const u8 *at = key; at != key + len / 8 * 8; at += 8)
		klru_sip_step(v, get_unaligned_le64(at));
	klru_sip_step(v, klru_last_word(key, len));
	v[2] ^= 0xff;
	klru_sip_step(v, 0);
	klru_sip_step(v, 0);
	klru_sip_tail(v, 0);
	return v[0] ^ v[1] ^ v[2] ^ v[3];
}

/* @len is 1 to KLRU_KEY_MAX. */
static __always_inline u32 klru_hash(const struct klru_secret *s, const void *key, size_t len)
{
	return s->hidden ? klru_universal_hash(s, key, len) : klru_siphash(s, key, len);
}

static __always_inline u64 klru_words_differ(const u8 *a, const u8 *b, size_t at)
{
	return get_unaligned((const u64 *)(a + at)) ^ get_unaligned((const u64 *)(b + at));
}

/* Words may overlap, so keys of up to 32 bytes take no loop. */
static __always_inline bool klru_keys_equal(const u8 *a, const u8 *b, size_t len)
{
	if (len < 8)
		return klru_key_tail(a, len) == klru_key_tail(b, len);
	for (; len > 32; a += 16, b += 16, len -= 16)
		if (klru_words_differ(a, b, 0) | klru_words_differ(a, b, 8))
			return false;
	if (len > 16 && (klru_words_differ(a, b, 8) | klru_words_differ(a, b, len - 16)))
		return false;
	return !(klru_words_differ(a, b, 0) | klru_words_differ(a, b, len - 8));
}

/* To an aligned place with room for whole words. A call of memcpy() would cost more. */
static __always_inline void klru_copy_key(void *to, const u8 *key, size_t len)
{
	__le64 *word = to;

	for (size_t at = 0; at + 8 <= len; at += 8)
		*word++ = get_unaligned((const __le64 *)(key + at));
	if (len % 8)
		*word = cpu_to_le64(klru_key_tail(key, len));
}

#endif /* _KLRU_HASH_H */

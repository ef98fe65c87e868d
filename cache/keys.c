// SPDX-License-Identifier: GPL-2.0
/* Listing keys one at a time. A listing holds nothing of the cache between calls. */
#include <linux/export.h>
#include <linux/sizes.h>

#include "cache/scan.h"

#define ITER_BYTES	SZ_8K

/**
 * struct klru_key_iter - a listing; its user keeps calls apart
 * @cache: what is listed
 * @cursor: where the next piece begins
 * @used: how much of @keys the last piece takes
 * @next: where the next key to give out is
 * @prefix_len: the length of @prefix
 * @prefix: the bytes with which keys must begin
 * @keys: those of the last piece, each after a byte with its length
 */
struct klru_key_iter {
	struct klru_cache *cache;
	struct klru_cursor cursor;
	size_t used;
	size_t next;
	u8 prefix_len;
	u8 prefix[KLRU_KEY_MAX];
	u8 keys[];
};

/**
 * klru_keys_start_prefix() - begin a listing of the keys that begin with some bytes
 * @cache: the cache
 * @prefix: the bytes, which are copied
 * @prefix_len: how many; 0 for every key
 *
 * Context: Task context; may sleep.
 * Return: As klru_keys_start(), or an ERR_PTR() of -EMSGSIZE for a prefix over
 * %KLRU_KEY_MAX.
 */
struct klru_key_iter *klru_keys_start_prefix(struct klru_cache *cache, const void *prefix,
					     size_t prefix_len)
{
	struct klru_key_iter *iter;

	if (prefix_len > KLRU_KEY_MAX)
		return ERR_PTR(-EMSGSIZE);
	iter = klru_alloc_own(klru_budget(cache), ITER_BYTES);
	if (IS_ERR(iter))
		return iter;
	iter->cache = cache;
	iter->prefix_len = prefix_len;
	memcpy(iter->prefix, prefix, prefix_len);
	return iter;
}
EXPORT_SYMBOL_GPL(klru_keys_start_prefix);

/**
 * klru_keys_start() - begin a listing of keys
 * @cache: the cache
 *
 * The listing has each key that stays throughout exactly once, in no particular
 * order, and leaves the cache's order alone. klru_keys_end() must follow.
 *
 * Context: Task context; may sleep.
 * Return: The listing, or an ERR_PTR() of -ENOMEM or -EDQUOT.
 */
struct klru_key_iter *klru_keys_start(struct klru_cache *cache)
{
	return klru_keys_start_prefix(cache, "", 0);
}
EXPORT_SYMBOL_GPL(klru_keys_start);

/**
 * klru_keys_next() - get the next key of a listing
 * @iter: the listing
 * @key: gets a pointer to the key, which holds until the next call on @iter
 *
 * Context: Task context; may sleep. One call at a time for each listing.
 * Return: The key's length, or 0 at the end. After -EINTR, the listing may be
 * continued. -ERANGE if 30 or more keys have the same hash, which takes keys that
 * were chosen against %KLRU_F_FAST_HASH.
 */
int klru_keys_next(struct klru_key_iter *iter, const void **key)
{
	u8 len;

	if (iter->next == iter->used) {
		int used = klru_scan(iter->cache, &iter->cursor, iter->prefix, iter->prefix_len,
				     false, iter->keys, ITER_BYTES - sizeof(*iter));

		if (used <= 0)
			return used;
		iter->used = used;
		iter->next = 0;
	}
	len = iter->keys[iter->next];
	*key = &iter->keys[iter->next + 1];
	iter->next += 1 + len;
	return len;
}
EXPORT_SYMBOL_GPL(klru_keys_next);

/**
 * klru_keys_end() - free a listing, finished or not
 * @iter: the listing, or NULL or an ERR_PTR(), for which this does nothing
 *
 * Context: Task context; may sleep.
 */
void klru_keys_end(struct klru_key_iter *iter)
{
	if (!IS_ERR_OR_NULL(iter))
		klru_free_own(klru_budget(iter->cache), iter, ITER_BYTES);
}
EXPORT_SYMBOL_GPL(klru_keys_end);

// SPDX-License-Identifier: GPL-2.0
/*
 * Gets, puts and deletes from user space, one or many to a call. Items and keys
 * are short, so they are read field by field: copy_from_user() costs as much as a
 * lookup. Rights are checked after that, since a program can make a fault last.
 */
#include "cache/calls.h"
#include "dev/dev.h"

/* The gets of a batch go in groups of up to so many, with keys of so many words in all. */
#define GROUP_GETS	16
#define GROUP_WORDS	40

static __always_inline int check_item(const struct klru_item *item, u32 allowed_flags)
{
	if (unlikely((item->flags & ~allowed_flags) || item->reserved || !item->key_len))
		return -EINVAL;
	return unlikely(item->key_len > KLRU_KEY_MAX) ? -EMSGSIZE : 0;
}

/* Read what a get or a change needs. In a batch, write success first: no change can be undone. */
static __always_inline bool fetch_item(struct klru_item *item, struct klru_item __user *from,
				       bool get, bool batch)
{
	if (!user_access_begin(from, sizeof(*from)))
		return false;
	unsafe_get_user(item->key, &from->key, fault);
	unsafe_get_user(item->value, &from->value, fault);
	/* Each of these loads fetches two fields. */
	unsafe_get_user(*(u64 *)&item->key_len, (u64 __user *)&from->key_len, fault);
	unsafe_get_user(*(u64 *)&item->buf_len, (u64 __user *)&from->buf_len, fault);
	if (!get) {
		unsafe_get_user(item->value_len, &from->value_len, fault);
		unsafe_get_user(item->version, &from->version, fault);
		unsafe_get_user(item->weight, &from->weight, fault);
	}
	/* A get too, so that an item which is cut short never counts. */
	unsafe_get_user(item->ttl_ms, &from->ttl_ms, fault);
	if (batch)
		unsafe_put_user(0, &from->status, fault);
	user_access_end();
	return true;
fault:
	user_access_end();
	return false;
}

static __always_inline bool store_meta(struct klru_item __user *to, const struct klru_meta *meta)
{
	if (!user_write_access_begin(to, sizeof(*to)))
		return false;
	unsafe_put_user(meta->value_len, &to->value_len, fault);
	unsafe_put_user(meta->version, &to->version, fault);
	unsafe_put_user(meta->weight, &to->weight, fault);
	unsafe_put_user(meta->ttl_ms, &to->ttl_ms, fault);
	user_write_access_end();
	return true;
fault:
	user_write_access_end();
	return false;
}

/* Gets run with page faults off. If an @access fails, make it again with them on. */
#define with_faults(access, f, rights)					\
({									\
	bool done = (access);						\
									\
	if (unlikely(!done)) {						\
		klru_user_gets_end();					\
		done = (access);					\
		*(rights) = klru_access_slow(f, KLRU_MAY_READ);		\
		klru_user_gets_begin();					\
	}								\
	done;								\
})

static noinline int fault_in(struct klru_file *f, void __user *buf, size_t len)
{
	const struct klru_permit permit = { klru_access_slow, f, KLRU_MAY_READ };

	return klru_fault_in(buf, len, &permit);
}

/* Look a key up, and answer in the item @to. @rights is what klru_access() last said. */
static __always_inline int answer(struct klru_file *f, struct klru_cache *c, int *rights,
				  const struct klru_probe probe, u64 buf, u32 buf_len, bool peek,
				  struct klru_item __user *to)
{
	const struct klru_sink sink = *KLRU_USER_SINK(u64_to_user_ptr(buf), buf_len);
	struct klru_meta meta = {};
	int err = *rights;

	while (!err) {
		klru_lookup(c, probe, &meta, peek, sink, &err);
		if (likely(err != -EFAULT))
			break;
		err = fault_in(f, sink.user, meta.value_len);
	}
	if (err == -EACCES || err == -EIDRM || err == -EINTR)
		*rights = err;
	if (err && err != -ERANGE)
		return err;
	return with_faults(store_meta(to, &meta), f, rights) ? err : -EFAULT;
}

/**
 * struct wanted - a get of a batch, whose key has been copied in and hashed
 * @buf: as in &struct klru_item
 * @buf_len: likewise
 * @hash: that of the key
 * @word: where the key is among those of its group
 * @key_len: its length
 * @peek: the item has KLRU_GET_PEEK
 * @bucket: its bucket, or NULL
 * @first: once that has come, the start of its chain
 */
struct wanted {
	u64 buf;
	u32 buf_len;
	u32 hash;
	u8 word;
	u8 key_len;
	bool peek;
	union {
		struct rhash_lock_head __rcu *const *bucket;
		struct rhash_head *first;
	};
};

/* Read the first items that are plain gets and need no page fault. Returns how many. */
static __always_inline size_t read_group(struct klru_shard_set *set, struct klru_item __user *items,
					 size_t count, struct wanted *group, u64 *keys)
{
	size_t n, word = 0;

	for (n = 0; n < count; n++) {
		struct klru_item item __uninitialized;
		struct rhash_lock_head __rcu *const *bucket;
		u32 hash;

		if (!fetch_item(&item, &items[n], true, true) ||
		    (item.flags & ~KLRU_GET_PEEK) || item.reserved ||
		    klru_check_key_len(&set->store.layout, item.key_len) ||
		    item.key_len > (GROUP_WORDS - word) * sizeof(*keys) ||
		    !klru_copy_from_user(&keys[word], u64_to_user_ptr(item.key), item.key_len))
			break;
		hash = klru_hash(&set->secret, &keys[word], item.key_len);
		bucket = klru_table_locate(&klru_shard_of(set, hash)->table, hash);
		prefetch(bucket);
		group[n] = (struct wanted) { item.value, item.buf_len, hash, word, item.key_len,
					     item.flags, { bucket } };
		word += DIV_ROUND_UP(item.key_len, sizeof(*keys));
	}
	return n;
}

/*
 * Do the first gets of a batch, under one check of the rights and in one RCU section. All their
 * buckets are fetched, and then all their entries, so that the waits for memory overlap.
 * Returns how many were done, which is 0 if the first one needs more than this.
 */
static noinline size_t get_group(struct klru_file *f, struct klru_item __user *items, size_t count)
{
	struct wanted group[GROUP_GETS] __uninitialized;
	u64 keys[GROUP_WORDS] __uninitialized;
	int rights = klru_access(f, KLRU_MAY_READ);
	struct klru_cache *c;
	size_t n;

	if (unlikely(rights))
		return 0;
	c = f->cache;
	klru_user_gets_begin();
	count = read_group(&c->set, items, min_t(size_t, count, GROUP_GETS), group, keys);
	for (n = 0; n < count; n++) {
		group[n].first = group[n].bucket ? klru_chain(group[n].bucket) : NULL;
		prefetch(group[n].first);
	}
	for (n = 0; n < count; n++)
		klru_table_prefetch_more(group[n].first, group[n].hash);
	for (n = 0; n < count && (!n || likely(!need_resched())); n++) {
		const struct wanted *w = &group[n];
		const struct klru_probe probe = { w->hash, w->key_len, &keys[w->word] };
		int err = answer(f, c, &rights, probe, w->buf, w->buf_len, w->peek, &items[n]);

		if (err && !with_faults(!put_user(err, &items[n].status), f, &rights))
			break;
	}
	klru_user_gets_end();
	return n;
}

/* What a structure of @size bytes has beyond the @known ones must be zero. */
static noinline int check_tail(void __user *arg, size_t known, size_t size)
{
	int zeroed = check_zeroed_user(arg + known, size - known);

	return zeroed ? min(zeroed, 0) : -E2BIG;
}

/* A change has failed before it reached the cache. */
static int refuse(struct klru_file *f, unsigned int cmd, int err)
{
	return cmd == KLRU_IOC_PUT ? klru_put_failed(f->cache, err) : err;
}

static int change(struct klru_file *f, const struct klru_item *item, unsigned int cmd)
{
	const struct klru_put_opts opts = { item->flags, item->version, item->weight,
					    item->ttl_ms };
	/* KLRU_IF_MISS promotes and counts as a get does. */
	const unsigned int need = KLRU_MAY_WRITE | (item->flags & KLRU_IF_MISS ? KLRU_MAY_READ : 0);
	const struct klru_permit permit = { klru_access_slow, f, need };
	u64 key[KLRU_KEY_WORDS] __uninitialized;
	int err;

	err = check_item(item, cmd == KLRU_IOC_PUT ? U32_MAX : KLRU_IF_VERSION | KLRU_IF_LEASE);
	if (!err && !klru_copy_from_user(key, u64_to_user_ptr(item->key), item->key_len))
		err = -EFAULT;
	err = err ?: klru_access(f, need);
	if (err)
		return refuse(f, cmd, err);
	if (cmd == KLRU_IOC_PUT)
		return __klru_put_from_user(f->cache, key, item->key_len,
					    u64_to_user_ptr(item->value), item->value_len, &opts,
					    &permit, NULL);
	if (item->flags == KLRU_IF_VERSION)
		return klru_delete_version(f->cache, key, item->key_len, item->version);
	if (item->flags == KLRU_IF_LEASE)
		return klru_give_up(f->cache, key, item->key_len, item->version);
	return item->flags ? -EINVAL : klru_delete(f->cache, key, item->key_len);
}

static __always_inline int get(struct klru_file *f, struct klru_cache *c, int rights,
			       const struct klru_item *item, size_t key_len, bool peek,
			       struct klru_item __user *to)
{
	u64 key[KLRU_KEY_WORDS] __uninitialized;

	if (!with_faults(klru_copy_from_user(key, u64_to_user_ptr(item->key), key_len), f, &rights))
		return -EFAULT;
	return rights ?: klru_check_key_len(klru_layout(c), key_len) ?:
	       answer(f, c, &rights, klru_probe_for(&c->set, key, key_len), item->value,
		      item->buf_len, peek, to);
}

/* KLRU_IOC_GET, with the item that this kernel knows. Keys of one word get a copy of their own. */
long klru_ioctl_get(struct klru_file *f, struct klru_item __user *arg)
{
	int err, rights = klru_access(f, KLRU_MAY_READ);
	struct klru_item item __uninitialized;
	struct klru_cache *c;

	if (unlikely(rights))
		return rights;
	c = f->cache;
	klru_user_gets_begin();
	if (!with_faults(fetch_item(&item, arg, true, false), f, &rights)) {
		err = -EFAULT;
	} else if (likely(item.key_len == sizeof(u64) && !item.flags && !item.reserved)) {
		err = get(f, c, rights, &item, sizeof(u64), false, arg);
	} else if (likely(!(item.flags & (KLRU_GET_TAKE | KLRU_GET_TOUCH)))) {
		err = check_item(&item, KLRU_GET_PEEK) ?:
		      get(f, c, rights, &item, item.key_len, item.flags, arg);
	} else {
		/* These may sleep. */
		klru_user_gets_end();
		return klru_ioctl_get_and(f, arg);
	}
	klru_user_gets_end();
	return err;
}

/* KLRU_IOC_PUT or KLRU_IOC_DELETE, likewise. */
long klru_ioctl_change(struct klru_file *f, struct klru_item __user *arg, unsigned int cmd)
{
	struct klru_item item __uninitialized;
	int err = klru_access(f, KLRU_MAY_WRITE);

	if (unlikely(err))
		return err;
	if (!fetch_item(&item, arg, false, false))
		return refuse(f, cmd, -EFAULT);
	return change(f, &item, cmd);
}

/* One of those, or KLRU_IOC_INCR, with a structure of @size bytes. */
long klru_ioctl_item(struct klru_file *f, unsigned int cmd, void __user *arg, size_t size)
{
	int err = check_tail(arg, _IOC_SIZE(cmd), size);

	if (err)
		return refuse(f, cmd, err);
	if (cmd == KLRU_IOC_INCR)
		return klru_ioctl_incr(f, arg);
	return cmd == KLRU_IOC_GET ? klru_ioctl_get(f, arg) : klru_ioctl_change(f, arg, cmd);
}

long klru_ioctl_load(struct klru_file *f, const struct klru_load *load)
{
	const u32 allowed = KLRU_IF_ABSENT | KLRU_PUT_WEIGHT | KLRU_PUT_TTL | KLRU_PUT_TYPES;
	const struct klru_permit permit = { klru_access_slow, f, KLRU_MAY_WRITE };
	u64 key[KLRU_KEY_WORDS] __uninitialized;
	int err = -EINVAL;

	if (!load->reserved && load->grade <= KLRU_GRADE_MAX)
		err = klru_item_key(f, &load->item, allowed, permit.need, key);
	return err ? klru_put_failed(f->cache, err) : klru_load(f->cache, key, load, &permit);
}

/* Do up to @count items of a batch. Returns how many, which is 0 if the first is inaccessible. */
static noinline size_t run(struct klru_file *f, unsigned int cmd, struct klru_item __user *arg,
			   size_t size, size_t count)
{
	int err = size == sizeof(*arg) ? 0 : check_tail(arg, sizeof(*arg), size);
	struct klru_item item __uninitialized;

	if (!err && cmd == KLRU_IOC_GET) {
		size_t done = get_group(f, arg, size == sizeof(*arg) ? count : 1);

		if (done)
			return done;
	}
	if (err == -EFAULT || !fetch_item(&item, arg, cmd == KLRU_IOC_GET, true))
		return 0;
	if (err)
		refuse(f, cmd, err);
	else
		err = cmd == KLRU_IOC_GET ? klru_ioctl_get(f, arg) : change(f, &item, cmd);
	return !err || !put_user(err, &arg->status);
}

/* Many items, each as @cmd would do it. */
long klru_ioctl_items(struct klru_file *f, unsigned int cmd, const struct klru_items *items)
{
	size_t size = items->item_size;
	long done = 0;

	if (items->count > KLRU_ITEMS_MAX || size > PAGE_SIZE)
		return -E2BIG;
	if (size < sizeof(struct klru_item))
		return -EINVAL;

	while (done < items->count) {
		size_t ran = run(f, cmd, u64_to_user_ptr(items->items) + done * size, size,
				 items->count - done);

		if (!ran)
			return done ?: -EFAULT;
		done += ran;
		cond_resched();
		if (fatal_signal_pending(current))
			break;
	}
	return done;
}

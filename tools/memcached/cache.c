// SPDX-License-Identifier: GPL-2.0
#include <endian.h>
#include <unistd.h>

#include "cache.h"
#include "device.h"
#include "log.h"

#define FIRST_ROOM	(64 << 10)	/* for a value of unknown length */
#define BATCH_BYTES	(1 << 20)	/* for all values of a batch */
#define CACHE_LINE	64
/* Only a get of one key has its entry copied to the mapping, so one batch in so many is split. */
#define SPLIT_EVERY	64

struct trailer {
	uint32_t flags;
	uint8_t marks;
} __attribute__((__packed__));

/**
 * struct attachment - the way to the cache
 * @name: its name
 * @fd: its descriptor, or -1 while there is no cache
 * @map: its mapping, or NULL
 * @config: its settings when it was attached
 * @owner: who owned the first cache of this name
 */
struct attachment {
	const char *name;
	int fd;
	struct klru_map *map;
	struct klru_config config;
	uid_t owner;
};

static struct attachment cache = { .fd = -1 };
static struct buffer fetched, composed;

/* A request of a batch, beside its item. */
struct wish {
	enum read_mode mode;
	int64_t ttl_ms;
};

static struct klru_item items[BATCH_MAX];
static struct wish wishes[BATCH_MAX];

const char *cache_name(void)
{
	return cache.name;
}

const char *cache_explain(int err)
{
	switch (-err) {
	case EIDRM:
		return "the cache does not exist";
	case ENODEV:
		return "the klru module is not loaded, or the instance has been destroyed";
	case EBUSY:
		return "the cache is still being restored";
	case EACCES:
		return "no permission; see the cache's owner and mode, and the group klru";
	case EPERM:
		return "the cache was made again by another user";
	case EMSGSIZE:
	case EFBIG:
		return "object too large for cache";
	case ENOMEM:
	case EDQUOT:
		return "out of memory storing object";
	case EOPNOTSUPP:
		return "the cache was made without versions";
	case EAGAIN:
		return "others keep changing the entry";
	default:
		return strerror(-err);
	}
}

static void detach(void)
{
	klru_map_close(cache.map);
	close(cache.fd);
	cache.map = NULL;
	cache.fd = -1;
}

/* Names are first come, first served, and a stranger must not be sent the clients' data. */
static bool is_trusted(uid_t owner)
{
	return owner == cache.owner || owner == geteuid() || !owner;
}

static int attach(bool first)
{
	int err, fd = klru_attach(cache.name);

	if (fd < 0)
		return fd == -ENOENT ? -EIDRM : fd;
	cache.fd = fd;
	err = klru_read_config(fd, &cache.config);
	if (first)
		cache.owner = cache.config.uid;
	if (err || !is_trusted(cache.config.uid)) {
		detach();
		return err ?: -EPERM;
	}
	/* Without a mapping, for whatever reason, the ioctls answer. */
	klru_map_open(fd, &cache.map);
	if (!first)
		say("'%s' is back", cache.name);
	if (!(cache.config.flags & KLRU_F_VERSIONS))
		say("'%s' keeps no versions, so commands that need them will fail", cache.name);
	return 0;
}

void cache_open(const char *name)
{
	char fault[512];
	int err;

	cache.name = name;
	err = attach(true);
	if (err == -EIDRM)
		die("there is no cache '%s'; make it with 'klru create %s'", name, name);
	if (err == -EINVAL || err == -ENAMETOOLONG)
		die("bad name of a cache: expected up to %d letters, digits, '_', '-' and '.'",
		    KLRU_NAME_MAX);
	if (err)
		die("cannot open '%s': %s", name,
		    klru_device_fault(klru_device(), err, fault, sizeof(fault)) ?:
		    cache_explain(err));
}

static bool was_destroyed(int err)
{
	if (err != -EIDRM)
		return false;
	say("'%s' was destroyed; commands fail until it is made again", cache.name);
	detach();
	return true;
}

/* Evaluates @call, which uses cache.fd, on the cache that has the name now. */
#define attached(call)							\
({									\
	int result;							\
									\
	do {								\
		result = cache.fd < 0 ? attach(false) : 0;		\
	} while (!result && was_destroyed(result = (call)));		\
	result;								\
})

void cache_trim(void)
{
	buffer_trim(&fetched);
	buffer_trim(&composed);
}

/* A key that is too long for this cache is not in it. */
static int absent_if_too_long(int err)
{
	return err == -EMSGSIZE ? -ENOENT : err;
}

static inline void prep_get(struct klru_item *item, struct span key, struct wish wish)
{
	klru_prep_get(item, key.bytes, key.len, NULL, 0);
	if (wish.ttl_ms == TTL_PAST) {
		item->flags = KLRU_GET_TAKE;
	} else if (wish.ttl_ms > 0 || wish.ttl_ms == TTL_NONE) {
		item->flags = KLRU_GET_TOUCH;
		klru_prep_ttl(item, wish.ttl_ms);
	} else if (wish.mode == READ_PEEK) {
		item->flags = KLRU_GET_PEEK;
	}
}

static inline struct span key_of(const struct klru_item *item)
{
	return (struct span){ (const char *)(uintptr_t)item->key, item->key_len };
}

static inline struct span value_of(const struct klru_item *item)
{
	return (struct span){ (const char *)(uintptr_t)item->value, item->value_len };
}

static bool suits_map(const struct klru_item *item, enum read_mode mode)
{
	return cache.map && mode == READ_VALUE && !item->flags;
}

/* A hit leaves only the type in the version. */
static bool try_map(struct klru_item *item)
{
	unsigned int type;
	int len = klru_map_try(cache.map, key_of(item).bytes, item->key_len,
			       (void *)(uintptr_t)item->value, item->buf_len, &type);

	if (len < 0)
		return false;
	item->value_len = len;
	item->version = type;
	return true;
}

static int get_once(struct klru_item *item, struct span key, struct wish wish)
{
	prep_get(item, key, wish);
	item->value = (uintptr_t)fetched.bytes;
	item->buf_len = fetched.room;
	if (!suits_map(item, wish.mode))
		return klru_get_item(cache.fd, item);
	return try_map(item) ? 0 : klru_map_get_item(cache.map, item);
}

static int get(struct klru_item *item, struct span key, struct wish wish)
{
	int err;

	item->value_len = FIRST_ROOM;
	do {
		buffer_reserve(&fetched, item->value_len);
		err = attached(get_once(item, key, wish));
	} while (err == -ERANGE);
	return absent_if_too_long(err);
}

static inline void decode(const struct klru_item *item, struct entry *entry)
{
	struct trailer trailer;

	*entry = (struct entry){
		.value = value_of(item),
		.cas = item->version > KLRU_TYPE_MAX ? item->version : 0,
		.weight = item->weight,
		.ttl_ms = (int64_t)item->ttl_ms,
	};
	if (KLRU_TYPE_OF(item->version) != TYPE_MEMCACHED || item->value_len < sizeof(trailer))
		return;
	entry->value.len -= sizeof(trailer);
	memcpy(&trailer, entry->value.bytes + entry->value.len, sizeof(trailer));
	entry->flags = be32toh(trailer.flags);
	entry->marks = trailer.marks;
}

int cache_get(struct span key, enum read_mode mode, int64_t ttl_ms, struct entry *entry)
{
	struct klru_item item;
	int err = get(&item, key, (struct wish){ mode, ttl_ms });

	if (!err)
		decode(&item, entry);
	return err;
}

inline void batch_add(size_t index, struct span key, enum read_mode mode, int64_t ttl_ms)
{
	wishes[index] = (struct wish){ mode, ttl_ms };
	prep_get(&items[index], key, wishes[index]);
	items[index].status = -EAGAIN;
}

static void run_mapped(size_t count)
{
	static struct klru_item rest[BATCH_MAX];
	static unsigned int batches;
	size_t left = 0;

	for (size_t i = 0; i < count; i++) {
		if (suits_map(&items[i], wishes[i].mode) && try_map(&items[i]))
			items[i].status = 0;
		else
			rest[left++] = items[i];
	}
	if (left < 2 || (wishes[0].mode == READ_VALUE && !(++batches % SPLIT_EVERY)))
		return;
	klru_get_many(cache.fd, rest, left);
	for (size_t i = 0, next = 0; i < count; i++) {
		if (items[i].status)
			items[i] = rest[next++];
	}
}

void batch_run(size_t count)
{
	static char values[BATCH_BYTES] __attribute__((__aligned__(CACHE_LINE)));
	size_t room;

	if (count < 2 || cache.fd < 0)
		return;
	/* An odd number of lines, or the values would compete for a few sets of the CPU's cache. */
	room = ((BATCH_BYTES / CACHE_LINE / count - 1) | 1) * CACHE_LINE;
	for (size_t i = 0; i < count; i++) {
		items[i].value = (uintptr_t)&values[i * room];
		items[i].buf_len = room;
	}
	if (cache.map)
		run_mapped(count);
	else
		klru_get_many(cache.fd, items, count);
}

bool batch_has(size_t index)
{
	return !items[index].status || items[index].status == -ENOENT;
}

struct span batch_key(size_t index)
{
	return key_of(&items[index]);
}

inline int batch_result(size_t index, struct entry *entry)
{
	struct klru_item *item = &items[index];
	int err = batch_has(index) ? item->status : get(item, key_of(item), wishes[index]);

	if (!err)
		decode(item, entry);
	return err;
}

int cache_delete(struct span key, const uint64_t *cas)
{
	struct klru_item item;

	klru_prep_delete(&item, key.bytes, key.len);
	if (cas)
		klru_prep_version(&item, *cas);
	return absent_if_too_long(attached(klru_delete_item(cache.fd, &item)));
}

int cache_has(struct span key)
{
	int err = absent_if_too_long(attached(klru_peek(cache.fd, key.bytes, key.len, NULL, 0)));

	if (err == -ENOENT)
		return 0;
	return err >= 0 || err == -ERANGE ? 1 : err;
}

/* What a put comes to if its entry has already expired. */
static int put_expired(struct span key, const struct entry *entry, uint32_t condition)
{
	int err;

	if (condition == KLRU_IF_ABSENT) {
		err = cache_has(key);
		return err > 0 ? -EEXIST : err;
	}
	err = cache_delete(key, condition == KLRU_IF_VERSION ? &entry->cas : NULL);
	return err == -ENOENT && !condition ? 0 : err;
}

static unsigned int type_of(const struct entry *entry)
{
	if (entry->flags || entry->marks)
		return TYPE_MEMCACHED;
	return entry->is_number && (cache.config.flags & KLRU_F_VERSIONS) ? KLRU_TYPE_NUMBER :
									    KLRU_TYPE_BYTES;
}

static struct span encode(const struct entry *entry, const struct span *more)
{
	const struct trailer trailer = { htobe32(entry->flags), entry->marks };
	bool has_trailer = type_of(entry) == TYPE_MEMCACHED;

	if (!more && !has_trailer)
		return entry->value;
	composed.len = 0;
	buffer_reserve(&composed, entry->value.len + (more ? more->len : 0) + sizeof(trailer));
	buffer_add(&composed, entry->value);
	if (more)
		buffer_add(&composed, *more);
	if (has_trailer)
		buffer_add(&composed, (struct span){ (const char *)&trailer, sizeof(trailer) });
	return buffer_span(&composed);
}

static int put_once(struct span key, struct span bytes, const struct entry *entry,
		    uint32_t condition)
{
	struct klru_item item;

	klru_prep_put(&item, key.bytes, key.len, bytes.bytes, bytes.len);
	item.flags = condition | KLRU_PUT_TYPE(type_of(entry));
	item.version = entry->cas;
	if (entry->weight > 1)
		klru_prep_weight(&item, entry->weight);
	if (entry->ttl_ms == TTL_KEEP)
		item.flags |= KLRU_PUT_KEEP_TTL;
	else
		klru_prep_ttl(&item, entry->ttl_ms); /* 0 is no expiry, not the cache's TTL */
	return klru_put_item(cache.fd, &item);
}

/*
 * A put does not tell its version. Another writer's version must not pass for it, or a
 * client could swap out a value that it has never seen.
 */
static uint64_t version_holding(struct span key, struct span bytes, unsigned int type)
{
	struct klru_item item;

	if (get(&item, key, (struct wish){ READ_PEEK, TTL_KEEP }) ||
	    KLRU_TYPE_OF(item.version) != type || item.value_len != bytes.len ||
	    memcmp(value_of(&item).bytes, bytes.bytes, bytes.len) != 0)
		return CAS_OUTDATED;
	return item.version;
}

int cache_put(struct span key, const struct entry *entry, const struct span *more,
	      uint32_t condition, uint64_t *cas)
{
	uint64_t version = CAS_OUTDATED;
	int err;

	if (entry->ttl_ms == TTL_PAST) {
		err = put_expired(key, entry, condition);
	} else {
		struct span bytes = encode(entry, more);

		err = attached(put_once(key, bytes, entry, condition));
		if (!err && cas)
			version = version_holding(key, bytes, type_of(entry));
	}
	if (!err && cas)
		*cas = version;
	return err;
}

int cache_touch(struct span key, int64_t ttl_ms)
{
	if (ttl_ms == TTL_PAST)
		return cache_delete(key, NULL);
	return absent_if_too_long(attached(klru_touch(cache.fd, key.bytes, key.len, ttl_ms)));
}

int cache_tally(struct span key, int64_t ttl_ms, int64_t *count)
{
	const int64_t zero = 0;

	return attached(klru_incr(cache.fd, key.bytes, key.len, 1, &zero, ttl_ms, count));
}

int cache_clear(void)
{
	return attached(klru_clear(cache.fd));
}

/* A tune that names no setting takes the same right, and changes nothing. */
static int tune_nothing(void)
{
	struct klru_config config;
	int err = klru_read_config(cache.fd, &config);

	config.mask = 0;
	return err ?: klru_tune(cache.fd, &config);
}

int cache_may_clear(void)
{
	int err = attached(tune_nothing());

	/* A setting changed between the two calls. */
	return err == -EINVAL ? 0 : err;
}

int cache_describe(struct klru_config *config, struct klru_stats *stats)
{
	return attached(klru_read_config(cache.fd, config) ?: klru_read_stats(cache.fd, stats));
}

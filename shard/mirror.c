// SPDX-License-Identifier: GPL-2.0
/*
 * Entries hold kernel pointers, so programs map copies of them, laid out as
 * <linux/klru_map.h> says. A copy is made and removed under its entry's shard
 * lock, and removed before the entry is. Any may be missing: the oldest in the log
 * make way for new ones, and so does one in a full bucket.
 *
 * Readers cannot know the secret that chooses a shard. So the buckets are dealt
 * out to parts of their own, each with a lock and a stretch of the log.
 *
 * A reader's hit sets a mark. Whoever makes a copy passes on the marks of a few
 * buckets, so that the order learns of a hit long before the cache has turned over.
 */
#include <linux/mm.h>
#include <linux/random.h>
#include <linux/vmalloc.h>

#include "shard/mirror.h"

#define PARTS_MAX	64
#define PART_BYTES	SZ_256K
#define BYTES_MIN	(8 * PAGE_SIZE)
/* By default: so much for each unit of capacity, or one part in so many of max_bytes. */
#define BYTES_PER_ENTRY	128
#define BYTES_SHARE	8
#define DEFAULT_MAX	SZ_64M
/* The buckets' part of the memory. */
#define BUCKETS_SHARE	8
#define MARKS		8
/* Laps through the marks for as many copies as there are entries, at so many buckets each. */
#define LAPS		32
#define LAP_STEP_MAX	64
#define COUNTER_BYTES	PAGE_ALIGN(KLRU_MAP_NR_COUNTERS * sizeof(struct klru_map_counter))

static_assert(KLRU_MAP_BUCKETS + KLRU_MAP_BYTES_MAX / BUCKETS_SHARE <= KLRU_MAP_LOG);
static_assert(KLRU_MAP_MARKS + KLRU_MAP_BYTES_MAX / BUCKETS_SHARE / MARKS <= KLRU_MAP_HEADER);

/**
 * struct part - a stretch of the log, and the buckets that point into it
 * @lock: guards those, and what follows
 * @start: constant; where the stretch begins in the log
 * @next: where the next record goes
 * @oldest: the first record of the last lap that is still there
 * @lap_end: the end of that lap's records
 * @hand: the bucket, among these, whose marks were last passed on
 * @stamps: for klru_next_version()
 */
struct part {
	spinlock_t lock; /* see above */
	u32 start;
	u32 next;
	u32 oldest;
	u32 lap_end;
	u32 hand;
	u64 stamps;
} ____cacheline_aligned_in_smp;

/**
 * struct klru_copies - the mapped memory; these fields are constant
 * @header: the start of one allocation, which holds the next three in this order
 * @marks: readers write what they like there
 * @buckets: see &struct part
 * @log: likewise
 * @bytes: the size of the allocation
 * @nr_buckets: how many there are
 * @part_bytes: the size of a stretch
 * @nr_parts: a power of two that divides @nr_buckets
 * @parts: see there
 */
struct klru_copies {
	u32 *header;
	u8 *marks;
	struct klru_map_bucket *buckets;
	void *log;
	size_t bytes;
	u32 nr_buckets;
	u32 part_bytes;
	u32 nr_parts;
	struct part parts[];
};

/* Where a key's copy is, or would be. */
struct place {
	struct klru_copies *copies;
	struct part *part;
	u32 bucket;
	u32 tag;
};

static size_t record_size(size_t key_len, size_t value_len)
{
	return sizeof(struct klru_map_record) + ALIGN(key_len, 8) + ALIGN(value_len, 8);
}

/* Lock the part of @e's key, unless no such entry has a copy. */
static __always_inline bool lock_place(struct klru_mirror *m, const struct klru_layout *l,
				       const struct klru_entry *e, struct place *at)
{
	/* Pairs with the release in klru_mirror_renew(). */
	struct klru_copies *c = smp_load_acquire(&m->copies);
	u64 hash;

	if (!c || klru_entry_value_len(l, e) > m->value_max)
		return false;
	hash = klru_map_hash(m->seed, klru_entry_key(e), e->key_len);
	at->copies = c;
	at->bucket = klru_map_bucket_of(hash, c->nr_buckets);
	at->part = &c->parts[klru_map_bucket_of(hash, c->nr_parts)];
	at->tag = klru_map_tag(hash);
	spin_lock(&at->part->lock);
	__release(&at->part->lock);
	return true;
}

static __always_inline void unlock_place(const struct place *at)
{
	__acquire(&at->part->lock);
	spin_unlock(&at->part->lock);
}

/* The way that has @e's key, or -1. */
static __always_inline int find(const struct place *at, const struct klru_entry *e)
{
	const struct klru_map_bucket *b = &at->copies->buckets[at->bucket];

	for (int way = 0; way < KLRU_MAP_WAYS; way++) {
		const struct klru_map_record *r = at->copies->log + b->records[way];

		if (b->tags[way] == at->tag && r->key_len == e->key_len &&
		    klru_keys_equal(r->bytes, klru_entry_key(e), e->key_len))
			return way;
	}
	return -1;
}

/* On a 32-bit machine too, a reader gets all of a stamp or none. */
static void begin_change(struct klru_map_bucket *b)
{
	atomic64_set((atomic64_t *)&b->stamp, 0);
	/* Pairs with the reader's fence before its second look at the stamp. */
	smp_wmb();
}

static void end_change(struct part *p, struct klru_map_bucket *b)
{
	/* Pairs with the reader's first look. */
	atomic64_set_release((atomic64_t *)&b->stamp, klru_next_version(&p->stamps));
}

static bool take_mark(struct klru_copies *c, u32 bucket, int way)
{
	u8 *mark = &c->marks[bucket * MARKS + way];

	if (!READ_ONCE(*mark))
		return false;
	WRITE_ONCE(*mark, 0);
	return true;
}

/* Unlink a record, and leave nothing of it for later readers. With @m, its hit is passed on. */
static void erase(struct klru_mirror *m, const struct place *at, struct klru_map_record *r)
{
	struct klru_map_bucket *b = &at->copies->buckets[r->bucket];

	if (take_mark(at->copies, r->bucket, r->way) && m)
		m->hit(m->context, r->bytes, r->key_len);
	begin_change(b);
	b->tags[r->way] = 0;
	r->way = KLRU_MAP_WAYS;
	memset(r->bytes, 0, record_size(r->key_len, r->value_len) - sizeof(*r));
	end_change(at->part, b);
}

static void erase_before(struct klru_mirror *m, const struct place *at, u32 end)
{
	struct part *p = at->part;

	while (p->oldest < min(end, p->lap_end)) {
		struct klru_map_record *r = at->copies->log + p->oldest;

		if (r->way != KLRU_MAP_WAYS)
			erase(m, at, r);
		p->oldest += record_size(r->key_len, r->value_len);
	}
}

/* Returns the offset of @size bytes of the log to which no bucket points. */
static u32 make_room(struct klru_mirror *m, const struct place *at, u32 size)
{
	struct part *p = at->part;

	if (p->next + size > p->start + at->copies->part_bytes) {
		erase_before(m, at, U32_MAX);
		p->lap_end = p->next;
		p->next = p->start;
		p->oldest = p->start;
	}
	p->next += size;
	erase_before(m, at, p->next);
	return p->next - size;
}

/* Returns an empty way. If one must be emptied, that is one with no hit if possible. */
static int free_way(struct klru_mirror *m, const struct place *at)
{
	struct klru_map_bucket *b = &at->copies->buckets[at->bucket];
	int way;

	for (way = 0; way < KLRU_MAP_WAYS; way++)
		if (!b->tags[way])
			return way;
	way = (u32)at->part->stamps % KLRU_MAP_WAYS;
	for (int n = 0; n < KLRU_MAP_WAYS && READ_ONCE(at->copies->marks[at->bucket * MARKS + way]);
	     n++)
		way = (way + 1) % KLRU_MAP_WAYS;
	erase(m, at, at->copies->log + b->records[way]);
	return way;
}

static void pass_on_hits(struct klru_mirror *m, struct klru_copies *c, u32 bucket)
{
	for (int way = 0; way < KLRU_MAP_WAYS; way++) {
		const struct klru_map_record *r = c->log + c->buckets[bucket].records[way];

		if (take_mark(c, bucket, way) && c->buckets[bucket].tags[way])
			m->hit(m->context, r->bytes, r->key_len);
	}
}

static void turn_hand(struct klru_mirror *m, const struct place *at, long entries)
{
	struct klru_copies *c = at->copies;
	u32 buckets = c->nr_buckets / c->nr_parts, first = (at->part - c->parts) * buckets;
	u32 hand = at->part->hand;

	for (u32 n = min_t(long, c->nr_buckets * LAPS / max(entries, 1L), LAP_STEP_MAX - 1) + 1; n;
	     n--) {
		hand = hand ? hand - 1 : buckets - 1;
		if (READ_ONCE(*(u64 *)&c->marks[(first + hand) * MARKS]))
			pass_on_hits(m, c, first + hand);
	}
	at->part->hand = hand;
}

/* Pass on some marks, as @e is about to be added. The caller holds the shard lock. */
void klru_mirror_pass_hits(struct klru_mirror *m, const struct klru_store *store,
			   const struct klru_entry *e)
{
	struct place at;

	if (!lock_place(m, &store->layout, e, &at))
		return;
	turn_hand(m, &at, klru_total_entries(&store->totals));
	unlock_place(&at);
}

/* An entry's padding has whatever its slot held before, so that is not copied. */
static __always_inline void write_value(struct klru_map_record *r, const struct klru_layout *l,
					const struct klru_entry *e, u64 deadline_ns)
{
	u32 len = klru_entry_value_len(l, e);
	u64 *value = (void *)r->bytes + ALIGN(e->key_len, 8);

	r->deadline = deadline_ns;
	r->value_len = len;
	r->type = KLRU_TYPE_OF(klru_entry_version(l, e));
	if (len % 8)
		value[len / 8] = 0;
	memcpy(value, klru_entry_value(e), len);
}

/* Copy @e, which is in its table and has no copy. The caller holds the shard lock. */
void klru_mirror_add(struct klru_mirror *m, const struct klru_store *store,
		     const struct klru_entry *e, u64 deadline_ns)
{
	const struct klru_layout *l = &store->layout;
	u32 size = record_size(e->key_len, klru_entry_value_len(l, e));
	struct klru_map_record *r;
	struct klru_map_bucket *b;
	struct place at;
	u32 offset;
	int way;

	if (!lock_place(m, l, e, &at))
		return;
	turn_hand(m, &at, klru_total_entries(&store->totals));
	if (size <= at.copies->part_bytes / 4) {
		offset = make_room(m, &at, size);
		way = free_way(m, &at);
		b = &at.copies->buckets[at.bucket];
		r = at.copies->log + offset;
		begin_change(b);
		*r = (struct klru_map_record) {
			.bucket = at.bucket, .key_len = e->key_len, .way = way
		};
		memcpy(r->bytes, klru_entry_key(e), e->key_len);
		write_value(r, l, e, deadline_ns);
		b->records[way] = offset;
		b->tags[way] = at.tag;
		end_change(at.part, b);
	}
	unlock_place(&at);
}

/*
 * If @e fits the copy of @old, put it in the place of both @old, in its table @t, and
 * that copy. Returns whether it did. The caller holds the shard lock.
 */
bool klru_mirror_replace(struct klru_mirror *m, const struct klru_layout *l, struct klru_table *t,
			 struct klru_entry *old, struct klru_entry *e, u64 deadline_ns)
{
	u32 len = klru_entry_value_len(l, e);
	struct klru_map_bucket *b;
	struct place at;
	int way;

	if (ALIGN(len, 8) != ALIGN(klru_entry_value_len(l, old), 8) || !lock_place(m, l, e, &at))
		return false;
	way = find(&at, e);
	if (way >= 0) {
		/* The put is a later use than any hit. */
		take_mark(at.copies, at.bucket, way);
		b = &at.copies->buckets[at.bucket];
		begin_change(b);
		klru_table_replace(t, old, e);
		write_value(at.copies->log + b->records[way], l, e, deadline_ns);
		end_change(at.part, b);
	}
	unlock_place(&at);
	return way >= 0;
}

/* Remove the copy of @e, if it has one. The caller holds the shard lock. */
void klru_mirror_del(struct klru_mirror *m, const struct klru_layout *l, const struct klru_entry *e)
{
	struct place at;
	int way;

	if (!lock_place(m, l, e, &at))
		return;
	way = find(&at, e);
	if (way >= 0)
		erase(NULL, &at, at.copies->log + at.copies->buckets[at.bucket].records[way]);
	unlock_place(&at);
}

/* Whether the copy of @e has had a hit since the last @take. The caller holds the shard lock. */
bool klru_mirror_has_hit(struct klru_mirror *m, const struct klru_layout *l,
			 const struct klru_entry *e, bool take)
{
	struct place at;
	bool hit;
	int way;

	if (!lock_place(m, l, e, &at))
		return false;
	way = find(&at, e);
	hit = way >= 0 && (take ? take_mark(at.copies, at.bucket, way) :
				  READ_ONCE(at.copies->marks[at.bucket * MARKS + way]));
	unlock_place(&at);
	return hit;
}

/* @m may be NULL. */
u64 klru_mirror_hits(const struct klru_mirror *m)
{
	u64 sum = 0;

	for (int i = 0; m && i < KLRU_MAP_NR_COUNTERS; i++)
		sum += READ_ONCE(m->counters[i].hits);
	return sum;
}

/* The memory of the copies under these settings, which comes out of their limit on bytes. */
size_t klru_mirror_size(const struct klru_config *config)
{
	u64 limit = klru_config_bytes(config) ?: U64_MAX, bytes = config->map_bytes;

	/* Exact mode must know of every hit as it happens. */
	if ((config->flags & (KLRU_F_MAPPED | KLRU_F_EXACT)) != KLRU_F_MAPPED)
		return 0;
	if (!bytes) {
		bytes = min_t(u64, config->capacity ?: U64_MAX, DEFAULT_MAX) * BYTES_PER_ENTRY;
		bytes = min3(bytes, limit / BYTES_SHARE, (u64)DEFAULT_MAX);
		/* In powers of two, since a change of size drops all copies. */
		bytes = rounddown_pow_of_two(bytes | 1);
	}
	bytes = min(max_t(u64, bytes, BYTES_MIN), limit / 2);
	return bytes < BYTES_MIN ? 0 : round_down(bytes, PAGE_SIZE);
}

static void free_copies(struct klru_mirror *m, struct klru_copies *c)
{
	klru_free(m->account, c->header, c->bytes);
	klru_free(m->account, c, struct_size(c, parts, c->nr_parts));
}

static struct klru_copies *alloc_copies(struct klru_mirror *m, size_t bytes)
{
	u32 parts = rounddown_pow_of_two(clamp_t(size_t, bytes / PART_BYTES, 1, PARTS_MAX));
	size_t bucket_bytes = round_down(bytes / BUCKETS_SHARE, PAGE_SIZE);
	struct klru_copies *c = klru_alloc(m->account, struct_size(c, parts, parts));
	void *base;

	if (IS_ERR(c))
		return c;
	c->nr_parts = parts;
	base = klru_alloc(m->account, bytes);
	if (IS_ERR(base)) {
		free_copies(m, c);
		return base;
	}
	c->bytes = bytes;
	c->nr_buckets = bucket_bytes / sizeof(*c->buckets);
	c->header = base;
	c->marks = base + PAGE_SIZE;
	c->buckets = (void *)c->marks + PAGE_ALIGN(c->nr_buckets * MARKS);
	c->log = c->buckets + c->nr_buckets;
	c->part_bytes = round_down((base + bytes - c->log) / parts, 8);
	*c->header = c->nr_buckets;
	for (u32 i = 0; i < parts; i++) {
		c->parts[i].start = i * c->part_bytes;
		c->parts[i].next = c->parts[i].start;
		spin_lock_init(&c->parts[i].lock);
	}
	return c;
}

/* Have every reader's next access fault. */
static void show(struct klru_mirror *m, bool shown, size_t bytes)
{
	down_write(&m->rwsem);
	m->shown = shown;
	WRITE_ONCE(m->bytes, bytes);
	unmap_mapping_range(&m->mapping, 0, 0, 1);
	up_write(&m->rwsem);
}

/*
 * Take the copies from the readers, and then from the writers. Once each shard has been
 * unlocked, klru_mirror_renew() must follow. The cache's mutex keeps these two in turn.
 */
struct klru_copies *klru_mirror_withdraw(struct klru_mirror *m)
{
	show(m, false, 0);
	return xchg(&m->copies, NULL);
}

/* Free the @old copies, if any, and begin with room for @bytes of new ones, if any. */
int klru_mirror_renew(struct klru_mirror *m, struct klru_copies *old, size_t bytes)
{
	struct klru_copies *c;

	if (old) {
		for (u32 i = 0; i < old->nr_buckets; i++) {
			rcu_read_lock();
			pass_on_hits(m, old, i);
			rcu_read_unlock();
			cond_resched();
		}
		free_copies(m, old);
	}
	c = bytes ? alloc_copies(m, bytes) : NULL;
	if (IS_ERR_OR_NULL(c))
		return PTR_ERR_OR_ZERO(c);
	/* Pairs with the acquire in lock_place(). */
	smp_store_release(&m->copies, c);
	show(m, true, bytes);
	return 0;
}

static struct page *page_at(void *start, void *end, size_t offset)
{
	if (offset >= end - start)
		return NULL;
	return is_vmalloc_addr(start) ? vmalloc_to_page(start + offset) :
					virt_to_page(start + offset);
}

/* The page at this offset of the mapping, or NULL. The caller holds the semaphore. */
struct page *klru_mirror_page(struct klru_mirror *m, size_t offset)
{
	struct klru_copies *c;

	lockdep_assert_held(&m->rwsem);
	if (offset < KLRU_MAP_MARKS)
		return page_at(m->counters, (void *)m->counters + COUNTER_BYTES, offset);
	if (!m->shown)
		return NULL;
	c = m->copies;
	if (offset < KLRU_MAP_HEADER)
		return page_at(c->marks, c->buckets, offset - KLRU_MAP_MARKS);
	if (offset < KLRU_MAP_BUCKETS)
		return page_at(c->header, c->marks, offset - KLRU_MAP_HEADER);
	if (offset < KLRU_MAP_LOG)
		return page_at(c->buckets, c->log, offset - KLRU_MAP_BUCKETS);
	return page_at(c->log, (void *)c->header + c->bytes, offset - KLRU_MAP_LOG);
}

/* One with no copies, whose klru_mirror.hit the caller sets; or an ERR_PTR. */
struct klru_mirror *klru_mirror_create(struct klru_account *account,
				       const struct klru_config *config)
{
	struct klru_mirror *m = klru_alloc(account, sizeof(*m));
	void *counters;

	if (IS_ERR(m))
		return m;
	counters = klru_alloc(account, COUNTER_BYTES);
	if (IS_ERR(counters)) {
		klru_free(account, m, sizeof(*m));
		return counters;
	}
	m->seed = get_random_u64();
	m->value_max = config->map_value;
	m->counters = counters;
	m->account = account;
	init_rwsem(&m->rwsem);
	address_space_init_once(&m->mapping);
	m->mapping.a_ops = &empty_aops;
	return m;
}

/* It has no copies, and nobody maps it. @m may be NULL. */
void klru_mirror_destroy(struct klru_mirror *m)
{
	if (m) {
		klru_free(m->account, m->counters, COUNTER_BYTES);
		klru_free(m->account, m, sizeof(*m));
	}
}

// SPDX-License-Identifier: GPL-2.0
/*
 * A cache's slots for entries.
 *
 * Slots come from the fullest spans of their class, so that others can drain. An
 * empty span is freed at once, unless it is of a pool. A large entry has a
 * span to itself, and so have the first few of any cache, which come from
 * kmalloc(): a small cache would otherwise pay a span for each size that it sees.
 *
 * A put leaves the spans that it empties to klru_store_trim(). Whoever frees a page
 * may have to drain the CPU's list of free pages, which takes as long as 400 puts.
 *
 * Compaction isolates sparse spans. They give out no more slots, and are freed
 * when their last one is.
 */
#include <linux/sched/signal.h>

#include "store/store.h"

#define SMALL_CACHE_MAX	SZ_64K
#define WASTE_PART	128
/* Past so many bytes of empty spans, the worker is not keeping up, and puts free their own. */
#define LINGER_MAX	SZ_16M
/* A pool that runs out grows by so many slots, or bytes if that is less. */
#define POOL_STEP	128U
#define POOL_STEP_BYTES	SZ_256K

#define for_each_class(class, i, st) \
	for (struct klru_class *(class); ((class) = next_class(st, &(i))); (i)++)

static bool has_pool(struct klru_store *st)
{
	return st->layout.flags & KLRU_F_POOL;
}

/* Whether the class with this @index is that of a pool. */
static bool is_pool(struct klru_store *st, unsigned int index)
{
	return has_pool(st) && index == klru_class_of(st->layout.size);
}

static struct klru_class *class_at(struct klru_store *st, unsigned int index)
{
	/* Pairs with the cmpxchg in add_class(). */
	return smp_load_acquire(&st->classes[index]);
}

static struct klru_class *next_class(struct klru_store *st, unsigned int *index)
{
	while (*index < KLRU_CLASSES && !class_at(st, *index))
		++*index;
	return *index < KLRU_CLASSES ? class_at(st, *index) : NULL;
}

static int add_class(struct klru_store *st, unsigned int index, gfp_t gfp)
{
	size_t size = klru_real_size(sizeof(struct klru_class));
	int err = klru_charge(&st->account, size);
	struct klru_class *class;

	if (err)
		return err;
	class = klru_get_memory(&st->account, size, (gfp & ~__GFP_COMP) | __GFP_ZERO);
	if (!class) {
		klru_uncharge(&st->account, size);
		return -ENOMEM;
	}
	spin_lock_init(&class->lock);
	for (int i = 0; i < KLRU_SPAN_LISTS; i++)
		INIT_LIST_HEAD(&class->lists[i]);
	if (cmpxchg(&st->classes[index], NULL, class))
		klru_free(&st->account, class, size);
	return 0;
}

/* The layout and the account are set. On failure, too, klru_store_exit() must follow. */
int klru_store_init(struct klru_store *st)
{
	return klru_spans_init(&st->spans, &st->account);
}

/* All slots are free, and nobody can reach the store. */
void klru_store_exit(struct klru_store *st)
{
	struct klru_span *span, *next;
	unsigned int i = 0;

	for_each_class(class, i, st) {
		list_for_each_entry_safe(span, next, &class->lists[KLRU_EMPTY], link)
			klru_span_free(&st->spans, &st->account, span);
		klru_free(&st->account, class, sizeof(*class));
	}
	klru_spans_exit(&st->spans, &st->account);
}

static void add_counts(struct klru_class *class, long slots, long free)
{
	WRITE_ONCE(class->slots, class->slots + slots);
	WRITE_ONCE(class->free, class->free + free);
	WRITE_ONCE(class->unneeded, min(class->unneeded, class->free));
}

/* Put a span in the list that suits its fullness. */
static void file(struct klru_class *class, struct klru_span *span)
{
	u8 list = span->used ? 1 + span->used * (KLRU_FULL - 1) / span->slots : KLRU_EMPTY;

	if (list != span->list || list_empty(&span->link))
		list_move(&span->link, &class->lists[list]);
	span->list = list;
}

static void admit(struct klru_class *class, struct klru_span *span)
{
	add_counts(class, span->slots, span->slots - span->used);
	file(class, span);
}

/* A slot's head stays readable for klru_store_next_used(). Its taker unpoisons the rest. */
static struct klru_entry *take_from(struct klru_span *span)
{
	unsigned int index = find_first_bit(span->free, span->slots);
	struct klru_entry *e = klru_span_slot(span, index);

	__clear_bit(index, span->free);
	span->used++;
	klru_poison(e, sizeof(*e), false);
	e->hash = 0;
	e->hit = 0;
	return e;
}

bool klru_store_has_free(struct klru_store *st, size_t size)
{
	struct klru_class *class = class_at(st, klru_class_of(size));

	return class && READ_ONCE(class->free);
}

/* Take up to @count free slots for entries of @size bytes. Returns how many there were. */
unsigned int klru_store_take(struct klru_store *st, size_t size, struct klru_entry **slots,
			     unsigned int count)
{
	struct klru_class *class = class_at(st, klru_class_of(size));
	unsigned int taken = 0;

	if (!class || !READ_ONCE(class->free))
		return 0;
	spin_lock_bh(&class->lock);
	for (int list = KLRU_FULL - 1; list >= KLRU_EMPTY && taken < count;) {
		struct klru_span *span;

		span = list_first_entry_or_null(&class->lists[list], struct klru_span, link);
		if (!span) {
			list--;
			continue;
		}
		while (taken < count && span->used < span->slots)
			slots[taken++] = take_from(span);
		file(class, span);
	}
	add_counts(class, 0, -(long)taken);
	spin_unlock_bh(&class->lock);
	return taken;
}

/* The class of a new span for an entry of @size bytes. */
static unsigned int class_for(struct klru_store *st, size_t size)
{
	unsigned int index = klru_class_of(size);

	return is_pool(st, index) || class_at(st, index) ||
	       klru_store_bytes(st, NUMA_NO_NODE) >= SMALL_CACHE_MAX ? index : 0;
}

/* Add a span, and take a slot of it for @e unless that is NULL. Returns its slots, or an error. */
static int add_span(struct klru_store *st, size_t size, gfp_t gfp, struct klru_entry **e)
{
	unsigned int index = klru_class_of(size);
	struct klru_class *class;
	struct klru_span *span;
	int ret;

	size = index ? klru_class_sizes[index].slot : size;
	index = class_for(st, size);
	ret = class_at(st, index) ? 0 : add_class(st, index, gfp);
	if (ret)
		return ret;
	span = klru_span_alloc(&st->spans, &st->account, index, size, gfp);
	if (IS_ERR(span))
		return PTR_ERR(span);

	ret = span->slots;
	class = class_at(st, index);
	spin_lock_bh(&class->lock);
	if (e)
		*e = take_from(span);
	admit(class, span);
	spin_unlock_bh(&class->lock);
	return ret;
}

/* The slots that a pool grows by, or 0 if entries of @size bytes are of none. */
static int pool_step(struct klru_store *st, size_t size)
{
	bool pool = is_pool(st, klru_class_of(size));

	return pool ? min_t(size_t, POOL_STEP, POOL_STEP_BYTES / size) : 0;
}

/* About the bytes that klru_store_grow() would take. */
size_t klru_store_growth(struct klru_store *st, size_t size)
{
	unsigned int index = class_for(st, size);

	return max_t(size_t, index ? PAGE_SIZE << klru_class_sizes[index].order : size,
		     pool_step(st, size) * size);
}

/* A slot in new memory for an entry of @size bytes, or an ERR_PTR. */
struct klru_entry *klru_store_grow(struct klru_store *st, size_t size, gfp_t gfp)
{
	int wanted = pool_step(st, size);
	struct klru_entry *e = NULL;
	int added = add_span(st, size, gfp, &e);

	while (added > 0 && (wanted -= added) > 0)
		added = add_span(st, size, gfp, NULL);
	return e ?: ERR_PTR(added);
}

/* Drop the class lock, and free the span if nothing needs it any more. */
static void unlock_and_release(struct klru_store *st, struct klru_class *class,
			       struct klru_span *span)
	__releases(&class->lock)
{
	bool isolated = span->list >= KLRU_ISOLATED;
	bool release = !span->used && !span->pinned && (isolated || !is_pool(st, span->class));

	if (release) {
		list_del_init(&span->link);
		if (!isolated)
			add_counts(class, -(long)span->slots, -(long)span->slots);
	} else if (!isolated) {
		file(class, span);
	}
	spin_unlock_bh(&class->lock);
	if (release)
		klru_span_free(&st->spans, &st->account, span);
}

/* Whether an empty span may stay until klru_store_trim(), and give out slots meanwhile. */
static bool may_linger(struct klru_store *st, struct klru_span *span)
{
	return span->class && !is_pool(st, span->class) && !span->pinned &&
	       span->list != KLRU_LEAVING &&
	       atomic_long_add_return(span->bytes, &st->lingering) <= LINGER_MAX;
}

/* Returns whether klru_store_trim() should follow. This may sleep if is_vmalloc_addr(). */
bool klru_store_free(struct klru_store *st, struct klru_entry *e, bool for_put)
{
	struct klru_span *span = klru_span_of(e);
	struct klru_class *class = class_at(st, span->class);
	u32 size = klru_class_sizes[span->class].slot ?: span->bytes - KLRU_SPAN_HEAD;
	u32 offset = (void *)e - (void *)klru_span_slot(span, 0);

	if (want_init_on_free()) {
		klru_poison(e, size, false);
		memset(e + 1, 0, size - sizeof(*e));
	}
	spin_lock_bh(&class->lock);
	klru_poison(e, size, true);
	if (!WARN_ON_ONCE(__test_and_set_bit(offset / size, span->free))) {
		span->used--;
		add_counts(class, 0, span->list < KLRU_ISOLATED);
	}
	/* A slot of its own size serves no other entry, so it must not be offered. */
	if (!span->class && !is_pool(st, 0) && span->list < KLRU_ISOLATED) {
		add_counts(class, -1, -1);
		span->list = KLRU_ISOLATED;
	}
	if (span->used || !for_put || !may_linger(st, span)) {
		unlock_and_release(st, class, span);
		return false;
	}
	if (span->list == KLRU_ISOLATED)
		admit(class, span);
	else
		file(class, span);
	spin_unlock_bh(&class->lock);
	return true;
}

/* Free the spans that puts have emptied. May sleep. */
void klru_store_trim(struct klru_store *st)
{
	unsigned int i = 0;

	atomic_long_set(&st->lingering, 0);
	for_each_class(class, i, st) {
		struct list_head *empty = &class->lists[KLRU_EMPTY];

		while (!is_pool(st, i) && !list_empty(empty)) {
			struct klru_span *span;

			spin_lock_bh(&class->lock);
			span = list_first_entry_or_null(empty, struct klru_span, link);
			/* Whoever has pinned a span frees it, and trims after that. */
			if (!span || span->pinned) {
				spin_unlock_bh(&class->lock);
				break;
			}
			unlock_and_release(st, class, span);
			cond_resched();
		}
	}
}

static struct klru_class *pool_class(struct klru_store *st)
{
	return has_pool(st) ? class_at(st, klru_class_of(st->layout.size)) : NULL;
}

/* Have a pool keep so many slots, and allocate those that it lacks. May sleep. */
int klru_store_reserve(struct klru_store *st, u64 slots)
{
	u64 ceiling = min_t(u64, klru_memory_ceiling(st->account.budget), LONG_MAX);
	int ret = 0;

	if (slots > div_u64(ceiling, st->layout.bytes))
		return -EDQUOT;
	if (!klru_payer_could_hold(&st->account, slots * klru_slot_cost(st->layout.size)))
		return -ENOMEM;
	WRITE_ONCE(st->reserve, slots);
	while (ret >= 0 && (!pool_class(st) || READ_ONCE(pool_class(st)->slots) < slots)) {
		/* Reclaim is undoing this. */
		if (READ_ONCE(st->reserve) < slots)
			return -ENOMEM;
		if (fatal_signal_pending(current))
			return -EINTR;
		ret = add_span(st, st->layout.size, GFP_KERNEL, NULL);
		cond_resched();
	}
	return min(ret, 0);
}

/* What the free slots of a pool would count as entries. */
u64 klru_store_pool_bytes(struct klru_store *st)
{
	return pool_class(st) ? (u64)READ_ONCE(pool_class(st)->free) * st->layout.bytes : 0;
}

/* Have a pool keep no more than its floor, or nothing. Returns whether it kept more. */
bool klru_store_drop_reserve(struct klru_store *st, bool below_floor)
{
	unsigned long keep;

	if (!has_pool(st))
		return false;
	keep = below_floor ? 0 : READ_ONCE(st->spans.floor) / st->layout.bytes;
	if (READ_ONCE(st->reserve) <= keep)
		return false;
	WRITE_ONCE(st->reserve, keep);
	return true;
}

/* Count all free slots as unneeded, until they are taken. */
void klru_store_age(struct klru_store *st)
{
	unsigned int i = 0;

	for_each_class(class, i, st) {
		spin_lock_bh(&class->lock);
		WRITE_ONCE(class->unneeded, class->free);
		spin_unlock_bh(&class->lock);
	}
}

/* Those of a class's @free slots that the reserve does not need. */
static unsigned long surplus(struct klru_store *st, struct klru_class *class, unsigned long free)
{
	unsigned long slots = 0;
	unsigned int i = 0;

	if (class != pool_class(st))
		return free;
	/* Entries that have outgrown the pool need no slot in it. */
	for_each_class(any, i, st)
		slots += READ_ONCE(any->slots) - (any == class ? 0 : READ_ONCE(any->free));
	return clamp_t(long, slots - READ_ONCE(st->reserve), 0, free);
}

/* The bytes that compaction could free from all free slots, or from the @unneeded ones. */
size_t klru_store_slack(struct klru_store *st, bool unneeded)
{
	size_t bytes = 0;
	unsigned int i = 0;

	for_each_class(class, i, st) {
		unsigned long free = unneeded ? READ_ONCE(class->unneeded) : READ_ONCE(class->free);

		bytes += surplus(st, class, free) / klru_class_sizes[i].slots *
			 (i ? PAGE_SIZE << klru_class_sizes[i].order : st->layout.bytes);
	}
	return bytes;
}

/* The same for all free slots, or 0 if that is too little to be worth it. */
size_t klru_store_waste(struct klru_store *st)
{
	size_t bytes = klru_store_slack(st, false);

	return bytes > klru_store_bytes(st, NUMA_NO_NODE) / WASTE_PART ? bytes : 0;
}

static struct klru_span *sparsest(struct klru_class *class)
{
	for (int list = KLRU_EMPTY; list < KLRU_FULL; list++)
		if (!list_empty(&class->lists[list]))
			return list_last_entry(&class->lists[list], struct klru_span, link);
	return NULL;
}

static void isolate(struct klru_class *class, struct klru_span *span, int list)
{
	add_counts(class, -(long)span->slots, span->used - span->slots);
	list_move(&span->link, &class->lists[list]);
	span->list = list;
}

/* Isolate a pinned span, however full it is. */
void klru_store_leave(struct klru_store *st, struct klru_span *span)
{
	struct klru_class *class = class_at(st, span->class);

	spin_lock_bh(&class->lock);
	if (span->list < KLRU_ISOLATED)
		isolate(class, span, KLRU_LEAVING);
	spin_unlock_bh(&class->lock);
}

/*
 * Isolate and pin a sparse span whose entries fit into unneeded slots elsewhere,
 * or return NULL. Only one task at a time may pin or isolate a cache's spans.
 */
struct klru_span *klru_store_isolate(struct klru_store *st)
{
	unsigned int i = 0;

	for_each_class(class, i, st) {
		struct klru_span *span;

		if (!READ_ONCE(class->unneeded))
			continue;
		spin_lock_bh(&class->lock);
		span = sparsest(class);
		if (span && span->slots <= surplus(st, class, class->unneeded)) {
			WRITE_ONCE(class->unneeded, class->unneeded - span->slots);
			isolate(class, span, KLRU_ISOLATED);
			span->pinned = true;
		} else {
			span = NULL;
		}
		spin_unlock_bh(&class->lock);
		if (span)
			return span;
	}
	return NULL;
}

/* Pin the span whose turn it is on a node. Returns NULL if that one is coming or going. */
struct klru_span *klru_store_next_on(struct klru_store *st, int nid)
{
	struct list_head *spans = &st->spans.nodes[nid].spans;
	struct klru_span *span, *pinned = NULL;

	spin_lock_bh(&st->spans.lock);
	span = list_first_entry_or_null(spans, struct klru_span, on_node);
	if (span) {
		struct klru_class *class = class_at(st, span->class);

		list_rotate_left(spans);
		spin_lock(&class->lock);
		if (span->used || (!list_empty(&span->link) && !is_pool(st, span->class))) {
			span->pinned = true;
			pinned = span;
		}
		spin_unlock(&class->lock);
	}
	spin_unlock_bh(&st->spans.lock);
	return pinned;
}

/*
 * The next used slot of a pinned span from @index on, or NULL. It may hold no
 * entry or be freed at any time, so only its shard's table can tell what it is.
 */
struct klru_entry *klru_store_next_used(struct klru_store *st, struct klru_span *span,
					unsigned int *index, u32 *hash)
{
	struct klru_class *class = class_at(st, span->class);
	struct klru_entry *e = NULL;

	spin_lock_bh(&class->lock);
	*index = find_next_zero_bit(span->free, span->slots, *index);
	if (*index < span->slots) {
		e = klru_span_slot(span, (*index)++);
		/* A put may be filling the slot. */
		*hash = data_race(READ_ONCE(e->hash));
	}
	spin_unlock_bh(&class->lock);
	return e;
}

/* May sleep. */
void klru_store_unpin(struct klru_store *st, struct klru_span *span)
{
	struct klru_class *class = class_at(st, span->class);

	spin_lock_bh(&class->lock);
	span->pinned = false;
	unlock_and_release(st, class, span);
}

/* Let the isolated spans of a @list give out slots again, and return their bytes. */
size_t klru_store_putback(struct klru_store *st, int list)
{
	size_t bytes = 0;
	unsigned int i = 0;

	for_each_class(class, i, st) {
		struct list_head *spans = &class->lists[list];
		struct klru_span *span;

		do {
			spin_lock_bh(&class->lock);
			span = list_first_entry_or_null(spans, struct klru_span, link);
			if (span && !span->used) {
				/* It is pinned, and will be freed as it is. */
				list_del_init(&span->link);
			} else if (span) {
				bytes += span->bytes;
				admit(class, span);
			}
			spin_unlock_bh(&class->lock);
		} while (span);
	}
	return bytes;
}

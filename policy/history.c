// SPDX-License-Identifier: GPL-2.0
/* A bounded list of recent keys, in one allocation and linked by 32-bit indexes. */
#include <linux/hash.h>

#include "policy/history.h"

static size_t history_bytes(u32 size)
{
	return sizeof(struct klru_history) + (size + 1UL) * sizeof(struct klru_ghost) +
	       size * sizeof(u32);
}

/* An empty history for @size keys, or an ERR_PTR. May sleep. */
struct klru_history *klru_history_create(struct klru_account *a, u32 size)
{
	struct klru_history *h = klru_alloc(a, history_bytes(size));

	if (!IS_ERR(h)) {
		h->size = size;
		h->buckets = (u32 *)&h->ghosts[size + 1];
	}
	return h;
}

void klru_history_destroy(struct klru_account *a, struct klru_history *h)
{
	if (h)
		klru_free(a, h, history_bytes(h->size));
}

static u32 *bucket_of(struct klru_history *h, u32 hash)
{
	return &h->buckets[reciprocal_scale(hash_32(hash, 32), h->size)];
}

static void link_newest(struct klru_history *h, u32 index)
{
	struct klru_ghost *g = &h->ghosts[index];

	g->newer = 0;
	g->older = klru_history_newest(h);
	h->ghosts[g->older].newer = index;
	h->ghosts[0].older = index;
}

static void unlink_ghost(struct klru_history *h, u32 index)
{
	struct klru_ghost *g = &h->ghosts[index];

	h->ghosts[g->older].newer = g->newer;
	h->ghosts[g->newer].older = g->older;
}

/* The index of the ghost with this hash, or 0. */
u32 klru_history_find(struct klru_history *h, u32 hash)
{
	u32 index = *bucket_of(h, hash);

	while (index && h->ghosts[index].hash != hash)
		index = h->ghosts[index].chain;
	return index;
}

/* Add a hash that is not there, as the newest. If there is no room, the oldest goes. */
u32 klru_history_add(struct klru_history *h, u32 hash)
{
	u32 *bucket = bucket_of(h, hash);
	u32 index;

	if (h->count == h->size)
		klru_history_del(h, klru_history_oldest(h));
	if (h->unused) {
		index = h->unused;
		h->unused = h->ghosts[index].chain;
	} else {
		index = ++h->ever_used;
	}
	h->ghosts[index] = (struct klru_ghost) { .hash = hash, .chain = *bucket };
	*bucket = index;
	link_newest(h, index);
	h->count++;
	return index;
}

void klru_history_renew(struct klru_history *h, u32 index)
{
	unlink_ghost(h, index);
	link_newest(h, index);
}

void klru_history_del(struct klru_history *h, u32 index)
{
	struct klru_ghost *g = &h->ghosts[index];
	u32 *link = bucket_of(h, g->hash);

	while (*link != index)
		link = &h->ghosts[*link].chain;
	*link = g->chain;
	unlink_ghost(h, index);
	g->chain = h->unused;
	h->unused = index;
	h->count--;
}

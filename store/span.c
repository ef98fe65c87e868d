// SPDX-License-Identifier: GPL-2.0
/* Getting and freeing spans. kmemleak does not look at pages, so the end of a cache checks them. */
#include <linux/math64.h>
#include <linux/mm.h>

#include "store/span.h"

static_assert(sizeof(struct klru_span) <= KLRU_SPAN_HEAD);

atomic_long_t klru_all_span_bytes;

int klru_spans_init(struct klru_spans *all, struct klru_account *a)
{
	struct klru_node *nodes = klru_alloc(a, nr_node_ids * sizeof(*nodes));

	spin_lock_init(&all->lock);
	if (IS_ERR(nodes))
		return PTR_ERR(nodes);
	for (unsigned int nid = 0; nid < nr_node_ids; nid++)
		INIT_LIST_HEAD(&nodes[nid].spans);
	all->nodes = nodes;
	return 0;
}

void klru_spans_exit(struct klru_spans *all, struct klru_account *a)
{
	WARN(all->bytes, "klru: a cache ended with %lu bytes of spans\n", all->bytes);
	klru_free(a, all->nodes, nr_node_ids * sizeof(*all->nodes));
}

/* Tell the kernel what it can have from each node. The floor is spread over them evenly. */
static void report(struct klru_spans *all)
{
	lockdep_assert_held(&all->lock);
	for (unsigned int nid = 0; nid < nr_node_ids; nid++) {
		struct klru_node *node = &all->nodes[nid];
		unsigned long pages = 0;

		if (all->bytes > all->floor)
			pages = PFN_UP(mul_u64_u64_div_u64(node->bytes, all->bytes - all->floor,
							   all->bytes));
		if (pages != node->reclaimable) {
			mod_node_page_state(NODE_DATA(nid), NR_KERNEL_MISC_RECLAIMABLE,
					    pages - node->reclaimable);
			WRITE_ONCE(node->reclaimable, pages);
		}
	}
}

void klru_spans_set_floor(struct klru_spans *all, u64 floor)
{
	spin_lock_bh(&all->lock);
	WRITE_ONCE(all->floor, min_t(u64, floor, ULONG_MAX));
	report(all);
	spin_unlock_bh(&all->lock);
}

/* Add a span to its node and the totals, or with a @sign of -1 take it off them. */
static void count(struct klru_spans *all, struct klru_span *span, long sign)
{
	struct klru_node *node = &all->nodes[span->nid];

	atomic_long_add(sign * span->bytes, &klru_all_span_bytes);
	spin_lock_bh(&all->lock);
	if (sign > 0)
		list_add_tail(&span->on_node, &node->spans);
	else
		list_del(&span->on_node);
	WRITE_ONCE(node->bytes, node->bytes + sign * span->bytes);
	WRITE_ONCE(all->bytes, all->bytes + sign * span->bytes);
	report(all);
	spin_unlock_bh(&all->lock);
}

/* rhashtable allocates for itself, so the ceiling counts the tables with the slots. */
static size_t charge_for(size_t bytes, unsigned int slots)
{
	return bytes + slots * KLRU_TABLE_SHARE;
}

static struct klru_span *try_alloc(struct klru_account *a, unsigned int class, size_t bytes,
				   gfp_t gfp)
{
	unsigned int slots = class ? (bytes - KLRU_SPAN_HEAD) / klru_class_sizes[class].slot : 1;
	int err = klru_budget_charge(a->budget, charge_for(bytes, slots));
	struct klru_span *span;

	if (err)
		return ERR_PTR(err);
	span = klru_get_memory(a, bytes, class ? gfp | __GFP_COMP : gfp & ~__GFP_COMP);
	if (!span) {
		klru_budget_uncharge(a->budget, charge_for(bytes, slots));
		return ERR_PTR(-ENOMEM);
	}
	*span = (struct klru_span) {
		.link = LIST_HEAD_INIT(span->link),
		.bytes = bytes,
		.slots = slots,
		.nid = page_to_nid(is_vmalloc_addr(span) ? vmalloc_to_page(span) :
							   virt_to_page(span)),
		.class = class,
	};
	bitmap_set(span->free, 0, slots);
	klru_poison(klru_span_slot(span, 0), bytes - KLRU_SPAN_HEAD, true);
	return span;
}

/* A span of @class, or in class 0 one for an entry of @size bytes; or an ERR_PTR. */
struct klru_span *klru_span_alloc(struct klru_spans *all, struct klru_account *a,
				  unsigned int class, size_t size, gfp_t gfp)
{
	size_t least = klru_real_size(KLRU_SPAN_HEAD + size), bytes = least;
	struct klru_span *span;

	if (size > KLRU_SLOT_MAX) {
		/* All that cost the same may take each other's slots. */
		least = klru_slot_cost(size);
		bytes = least;
	} else if (class) {
		bytes = PAGE_SIZE << klru_class_sizes[class].order;
		least = PAGE_SIZE << get_order(least);
	}
	span = try_alloc(a, class, bytes, gfp);
	/* Fewer pages in a row waste more, but can be had when memory is fragmented. */
	if (span == ERR_PTR(-ENOMEM) && least < bytes)
		span = try_alloc(a, class, least, gfp);
	if (!IS_ERR(span))
		count(all, span, 1);
	return span;
}

/* This may sleep if is_vmalloc_addr(). */
void klru_span_free(struct klru_spans *all, struct klru_account *a, struct klru_span *span)
{
	size_t charge = charge_for(span->bytes, span->slots);

	count(all, span, -1);
	klru_poison(span, span->bytes, false);
	klru_put_memory(span, span->bytes);
	klru_budget_uncharge(a->budget, charge);
}

struct klru_span *klru_span_of(const struct klru_entry *e)
{
	struct page *head = is_vmalloc_addr(e) ? NULL : virt_to_head_page(e);

	return head && !PageSlab(head) ? page_address(head) : (void *)e - KLRU_SPAN_HEAD;
}

// SPDX-License-Identifier: GPL-2.0
/*
 * Whether any key of a trace comes twice. The hashes of the keys are kept until one
 * does, which in most traces is soon. Once the table is at its largest, it keeps only
 * every second key, then every fourth, chosen by hash, so that its size is bounded.
 */
#include <stdlib.h>

#include "replay/replay.h"

#define SLOTS_MIN	1024
#define SLOTS_MAX	(1U << 20)

static bool is_followed(const struct replay_repeats *repeats, uint64_t hash)
{
	return (unsigned int)__builtin_clzll(hash) >= repeats->halvings;
}

/* Returns false if the hash is there already. */
static bool insert(struct replay_repeats *repeats, uint64_t hash)
{
	size_t mask = repeats->slot_count - 1, i;

	for (i = hash & mask; repeats->slots[i]; i = (i + 1) & mask)
		if (repeats->slots[i] == hash)
			return false;
	repeats->slots[i] = hash;
	repeats->used++;
	return true;
}

static void make_room(struct replay_repeats *repeats)
{
	size_t i, old_count = repeats->slot_count;
	uint64_t *old = repeats->slots;

	if (old_count == SLOTS_MAX)
		repeats->halvings++;
	else
		repeats->slot_count = old_count ? 2 * old_count : SLOTS_MIN;
	repeats->slots = cli_realloc(NULL, repeats->slot_count, sizeof(*old));
	memset(repeats->slots, 0, repeats->slot_count * sizeof(*old));
	repeats->used = 0;
	for (i = 0; i < old_count; i++)
		if (old[i] && is_followed(repeats, old[i]))
			insert(repeats, old[i]);
	free(old);
}

void replay_repeats_note(struct replay_repeats *repeats, uint64_t hash)
{
	if (repeats->found)
		return;
	if (repeats->used >= repeats->slot_count / 4 * 3)
		make_room(repeats);
	hash = hash ?: 1;
	if (is_followed(repeats, hash) && !insert(repeats, hash)) {
		repeats->found = true;
		replay_repeats_free(repeats);
	}
}

void replay_repeats_free(struct replay_repeats *repeats)
{
	free(repeats->slots);
	repeats->slots = NULL;
}

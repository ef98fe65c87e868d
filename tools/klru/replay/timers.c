// SPDX-License-Identifier: GPL-2.0
/* The deadlines of a cache's entries, in a binary heap. */
#include "replay/replay.h"

/* The caller has made room. */
void replay_timers_add(struct replay_timers *timers, struct replay_timer timer)
{
	struct replay_timer *heap = timers->heap;
	size_t at = timers->count++;

	for (; at && heap[(at - 1) / 2].deadline_us > timer.deadline_us; at = (at - 1) / 2)
		heap[at] = heap[(at - 1) / 2];
	heap[at] = timer;
}

struct replay_timer replay_timers_take(struct replay_timers *timers)
{
	struct replay_timer *heap = timers->heap, first = heap[0], last = heap[--timers->count];
	size_t at = 0;

	for (size_t child = 1; child < timers->count; at = child, child = 2 * at + 1) {
		if (child + 1 < timers->count &&
		    heap[child + 1].deadline_us < heap[child].deadline_us)
			child++;
		if (heap[child].deadline_us >= last.deadline_us)
			break;
		heap[at] = heap[child];
	}
	heap[at] = last;
	return first;
}

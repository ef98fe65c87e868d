/* SPDX-License-Identifier: GPL-2.0 WITH Linux-syscall-note */
/*
 * Every setting and statistic of <linux/klru.h>, described once, for the module and its tools.
 * Define the macros of the rows that you want, and include this file where they are to stand.
 * It undefines them again.
 *
 * Dumps have the names of the settings and the flags, so those never change. The Python package
 * reads this file as text.
 */
#ifndef KLRU_SETTING
#define KLRU_SETTING(...)
#endif
#ifndef KLRU_FLAG
#define KLRU_FLAG(...)
#endif
#ifndef KLRU_STAT
#define KLRU_STAT(...)
#endif

/*
 * KLRU_SETTING(field, bit, kind, max, usual, option, help), for struct klru_config
 *
 * bit:    its KLRU_SET_* bit, or 0 if it is fixed at creation
 * kind:   COUNT, BYTES, TIME, SWITCH, POLICY, SHARDS, CURVE, USER, GROUP or MODE
 * max:    its greatest value
 * usual:  the number that a 0 stands for where the setting applies, if there is one
 * option: its name in klru create, in the files of klru apply and, with _ for -, in Python
 */
KLRU_SETTING(policy, 0, POLICY, ~0U, 0,
	     "policy", "lru (default), fifo, lru-k or adaptive")
KLRU_SETTING(shards, 0, SHARDS, KLRU_SHARDS_MAX, 0,
	     "shards", "A power of two; by default, to suit the CPUs and size")
KLRU_SETTING(max_key, 0, BYTES, KLRU_KEY_MAX, KLRU_KEY_MAX,
	     "max-key", "Longest key")
KLRU_SETTING(max_value, 0, BYTES, KLRU_VALUE_MAX, 0,
	     "max-value", "Longest value (default 16 MiB)")
KLRU_SETTING(map_bytes, 0, BYTES, KLRU_MAP_BYTES_MAX, 0,
	     "map-bytes", "mapped: how much of the cache's memory is for copies")
KLRU_SETTING(map_value, 0, BYTES, KLRU_MAP_VALUE_MAX, KLRU_MAP_VALUE_DEFAULT,
	     "map-value", "mapped: longest value to copy")
KLRU_SETTING(capacity, KLRU_SET_CAPACITY, COUNT, KLRU_CAPACITY_MAX, 0,
	     "capacity", "Most total weight; an entry weighs 1 by default")
KLRU_SETTING(max_bytes, KLRU_SET_MAX_BYTES, BYTES, KLRU_CAPACITY_MAX, 0,
	     "max-bytes", "Most memory. Either limit, but not both, may be 0: none")
KLRU_SETTING(ttl_ms, KLRU_SET_TTL, TIME, KLRU_TIME_MAX, 0,
	     "ttl", "TTL of a put that names none; 0 for no expiry")
KLRU_SETTING(idle_ms, KLRU_SET_IDLE, TIME, KLRU_TIME_MAX, 0,
	     "idle", "Remove entries unused for this long; 0 for never")
KLRU_SETTING(filter, KLRU_SET_FILTER, SWITCH, 1, 0,
	     "filter", "Answer most misses from a filter")
KLRU_SETTING(mrc, KLRU_SET_MRC, CURVE, KLRU_MRC_TOTAL, 0,
	     "mrc", "Estimate the hit ratio at other sizes; see klru mrc")
KLRU_SETTING(admit_k, KLRU_SET_ADMIT_K, COUNT, KLRU_ADMIT_MAX, KLRU_ADMIT_DEFAULT,
	     "admit-k", "lru-k: the put that admits a new key")
KLRU_SETTING(history, KLRU_SET_HISTORY, COUNT, KLRU_HISTORY_MAX, 0,
	     "history", "lru-k: recent keys counted; 0 to follow the capacity")
KLRU_SETTING(batch, KLRU_SET_BATCH, COUNT, KLRU_BATCH_MAX, KLRU_BATCH_DEFAULT,
	     "batch", "Hits that a CPU gathers and then applies")
KLRU_SETTING(tuner_ceiling, KLRU_SET_TUNER_CEILING, BYTES, KLRU_CAPACITY_MAX, 0,
	     "tuner-ceiling", "Grow by itself up to this much memory; 0 for off")
KLRU_SETTING(tuner_floor, KLRU_SET_TUNER_FLOOR, BYTES, KLRU_CAPACITY_MAX, 0,
	     "tuner-floor", "...and shrink back down to this capacity or size")
KLRU_SETTING(tuner_rate, KLRU_SET_TUNER_RATE, COUNT, KLRU_CAPACITY_MAX, KLRU_TUNER_RATE_DEFAULT,
	     "tuner-rate", "...growing above N evictions a second")
KLRU_SETTING(tuner_cooldown_ms, KLRU_SET_TUNER_COOLDOWN, TIME, KLRU_TIME_MAX,
	     KLRU_TUNER_COOLDOWN_DEFAULT, "tuner-cooldown", "...shrinking after this quiet time")
KLRU_SETTING(reclaim_floor, KLRU_SET_RECLAIM_FLOOR, BYTES, KLRU_CAPACITY_MAX, 0,
	     "reclaim-floor", "Memory that is kept when the kernel is short of it")
KLRU_SETTING(no_reclaim, KLRU_SET_NO_RECLAIM, SWITCH, 1, 0,
	     "no-reclaim", "Keep all of it")
KLRU_SETTING(uid, KLRU_SET_UID, USER, ~0U - 1, 0,
	     "owner", "The owner; only root may name another")
KLRU_SETTING(gid, KLRU_SET_GID, GROUP, ~0U - 1, 0,
	     "group", "The group; one that you are in")
KLRU_SETTING(mode, KLRU_SET_MODE, MODE, 0777 | KLRU_MODE_STATS, 0,
	     "mode", "Rights of owner, group and others (default 700):")

/*
 * KLRU_FLAG(name, flag, option, help), for klru_config.flags, by rising bit
 *
 * An option that begins with "no-" clears its flag. A flag that is only for modules has none.
 */
KLRU_FLAG(exact, KLRU_F_EXACT, "exact", "The policy's exact order: one shard, locked by hits")
KLRU_FLAG(weights, KLRU_F_WEIGHTS, "no-weights", "pool: smaller slots, with no room for a weight")
KLRU_FLAG(expiry, KLRU_F_EXPIRY, "no-expiry", "pool: smaller slots, with no room for a TTL")
KLRU_FLAG(versions, KLRU_F_VERSIONS, "no-versions", "Smaller entries, without compare-and-swap")
KLRU_FLAG(fixed, KLRU_F_FIXED, "fixed", "Keys and values have exactly the longest lengths")
KLRU_FLAG(pool, KLRU_F_POOL, "pool", "Allocate entries of those lengths now; recycle them")
KLRU_FLAG(fast_hash, KLRU_F_FAST_HASH, "fast-hash",
	  "bpf: a cheap hash, unsafe against the cache's readers")
KLRU_FLAG(shared, KLRU_F_SHARED, "", "")
KLRU_FLAG(module, KLRU_F_MODULE, "", "")
KLRU_FLAG(managed, KLRU_F_MANAGED, "", "")
KLRU_FLAG(mapped, KLRU_F_MAPPED, "mapped", "Let programs get with no system call, from copies")
KLRU_FLAG(bpf, KLRU_F_BPF, "bpf", "Let BPF programs use it; takes CAP_BPF")
KLRU_FLAG(mutable, KLRU_F_MUTABLE, "mutable", "...and change values in place, as a flow's counters")

/*
 * KLRU_STAT(field, kind, type, help), for struct klru_stats, in its order
 *
 * kind: COUNT, BYTES or TIME
 * type: COUNTER, which only rises; GAUGE; or LIMIT, a gauge whose 0 means that there is none
 */
KLRU_STAT(capacity, COUNT, LIMIT, "The limit on the total weight, or 0.")
KLRU_STAT(max_bytes, BYTES, LIMIT, "The limit on the memory of the entries, or 0.")
KLRU_STAT(entries, COUNT, GAUGE, "Entries stored.")
KLRU_STAT(weight, COUNT, GAUGE, "The total weight of the entries.")
KLRU_STAT(bytes, BYTES, GAUGE, "The memory of the entries, with their share of the tables.")
KLRU_STAT(hits, COUNT, COUNTER, "Gets that found their key.")
KLRU_STAT(misses, COUNT, COUNTER, "Gets that did not find their key.")
KLRU_STAT(inserts, COUNT, COUNTER, "Puts that stored a new key.")
KLRU_STAT(evictions, COUNT, COUNTER, "Values evicted to make room.")
KLRU_STAT(expirations, COUNT, COUNTER, "Values whose TTL or idle time ran out.")
KLRU_STAT(replacements, COUNT, COUNTER, "Values that a put replaced.")
KLRU_STAT(deletions, COUNT, COUNTER, "Values that were deleted.")
KLRU_STAT(cleared, COUNT, COUNTER, "Values that a clear removed.")
KLRU_STAT(reclaimed, COUNT, COUNTER, "Values that went for lack of memory.")
KLRU_STAT(not_admitted, COUNT, COUNTER, "Puts that lru-k turned away.")
KLRU_STAT(promotions, COUNT, COUNTER, "Hits that were applied to the order.")
KLRU_STAT(dropped_promotions, COUNT, COUNTER, "Hits left out of a full or busy batch.")
KLRU_STAT(batch_drains, COUNT, COUNTER, "Batches of hits applied.")
KLRU_STAT(lock_acquisitions, COUNT, COUNTER, "Times that a shard was locked.")
KLRU_STAT(filtered, COUNT, COUNTER, "Misses that the filter answered.")
KLRU_STAT(false_positives, COUNT, COUNTER, "Misses that passed the filter.")
KLRU_STAT(allocations, COUNT, COUNTER, "Puts that called the allocator.")
KLRU_STAT(throttled, COUNT, COUNTER, "Puts that waited or failed until removed entries were freed.")
KLRU_STAT(pending_bytes, BYTES, GAUGE, "Removed entries that are not yet freed.")
KLRU_STAT(spare_bytes, BYTES, GAUGE, "Unused entries of the pool.")
KLRU_STAT(overhead_bytes, BYTES, GAUGE, "Shards, batches, filter, history and curve.")
KLRU_STAT(notices_lost, COUNT, COUNTER, "Removal notices that did not fit a subscriber's queue.")
KLRU_STAT(tuner_grows, COUNT, COUNTER, "Times that the self-tuner raised the size.")
KLRU_STAT(tuner_shrinks, COUNT, COUNTER, "Times that the self-tuner lowered the size.")
KLRU_STAT(held_bytes, BYTES, GAUGE, "All the memory that the cache really holds.")
KLRU_STAT(moved, COUNT, COUNTER, "Entries that compaction has moved.")
KLRU_STAT(compacted_bytes, BYTES, COUNTER, "Pages that compaction has emptied, in bytes.")
KLRU_STAT(failed_ceiling, COUNT, COUNTER, "Puts that failed at the module's memory ceiling.")
KLRU_STAT(failed_memory, COUNT, COUNTER, "Puts that failed for lack of memory.")
KLRU_STAT(failed_size, COUNT, COUNTER, "Puts that failed for their size or weight.")
KLRU_STAT(failed_busy, COUNT, COUNTER, "Puts that could not wait, or were interrupted.")
KLRU_STAT(failed_invalid, COUNT, COUNTER, "Puts that were not valid.")
KLRU_STAT(denied_writes, COUNT, COUNTER, "Calls that lacked the right to write.")
KLRU_STAT(mapped_hits, COUNT, COUNTER, "Hits that took no system call.")
KLRU_STAT(lease_waits, COUNT, COUNTER, "Waits for another caller's lease.")
KLRU_STAT(lease_wait_ms, TIME, COUNTER, "The time of those waits.")
KLRU_STAT(lease_takeovers, COUNT, COUNTER, "Leases that their holder left to those who waited.")
KLRU_STAT(lease_timeouts, COUNT, COUNTER, "Waits that stopped before the lease ended.")
KLRU_STAT(eviction_age_ms, TIME, GAUGE, "How long recent victims had lain unused.")

#undef KLRU_SETTING
#undef KLRU_FLAG
#undef KLRU_STAT

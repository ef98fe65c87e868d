/* SPDX-License-Identifier: GPL-2.0 WITH Linux-syscall-note */
/*
 * The ioctl interface of /dev/klru, and of each instance.
 *
 * A descriptor is attached to one cache, once, by KLRU_IOC_CREATE or
 * KLRU_IOC_ATTACH. The caller's credentials at that moment stay with the
 * descriptor, and each later call checks them against the mode that the cache
 * has by then.
 *
 * Every structure has the same layout for 32-bit and 64-bit programs, and may
 * grow at its end. The kernel takes the size from the command number: it
 * accepts a longer input whose extra bytes are zero (otherwise E2BIG), and
 * gives as much of an output as there is room for, with zeros beyond its end.
 * Unknown flags and nonzero reserved fields get EINVAL, unknown commands ENOTTY.
 *
 * Errors that any call on a cache may give:
 *
 *   EBADFD	the descriptor is not attached
 *   EBADF	it was not opened for reading, or, to change something, for writing
 *   EIDRM	the cache has been destroyed
 *   EACCES	the cache's mode does not give the caller this right
 *   EFAULT	a pointer is bad
 *   ENOMEM	the kernel, or the cgroup that pays, has no memory left
 *   EDQUOT	the instance has reached its memory ceiling, and no cache can yield enough
 */
#ifndef _UAPI_LINUX_KLRU_H
#define _UAPI_LINUX_KLRU_H

#include <linux/ioctl.h>
#include <linux/types.h>

#define KLRU_VERSION		"2.0.0" /* the Makefiles and Python read it here */
#define KLRU_ABI_VERSION	3

#define KLRU_NAME_MAX		63		/* bytes of a name, less its NUL */
#define KLRU_KEY_MAX		255
#define KLRU_VALUE_MAX		(1U << 24)
#define KLRU_CAPACITY_MAX	(1ULL << 62)	/* also of a weight or a size */
#define KLRU_TIME_MAX		(1ULL << 40)	/* milliseconds: 34 years */
#define KLRU_SHARDS_MAX		256
#define KLRU_BATCH_MAX		64		/* hits in a per-CPU batch */
#define KLRU_ITEMS_MAX		1024		/* items in a batched call */
#define KLRU_ADMIT_MAX		255
#define KLRU_HISTORY_MAX	(1U << 24)
#define KLRU_WATCHERS_MAX	32		/* subscriptions to one cache */
#define KLRU_LEASES_MAX		1024		/* leases in each shard of a cache */
#define KLRU_LEASE_DEFAULT	60000		/* milliseconds that a lease lasts */
#define KLRU_MAP_BYTES_MAX	(1U << 30)
#define KLRU_MAP_VALUE_DEFAULT	2048
#define KLRU_MAP_VALUE_MAX	16384
#define KLRU_QUEUE_MIN		(1U << 13)	/* bytes of queued notices */
#define KLRU_QUEUE_DEFAULT	(1U << 18)
#define KLRU_QUEUE_MAX		(1U << 24)
#define KLRU_MUTABLE_MAX	256		/* bytes of a value that changes in place */
#define KLRU_NOTICE_VALUE_MAX	4096		/* bytes of a value in a notice */

/**
 * enum klru_policy - which entry goes when room is needed
 * @KLRU_POLICY_LRU: the one that was used least recently
 * @KLRU_POLICY_FIFO: the one that was written least recently
 * @KLRU_POLICY_LRU_K: as LRU, but a new key is stored only by its Kth put
 * @KLRU_POLICY_ADAPTIVE: chosen so as to withstand scans and loops
 */
enum klru_policy {
	KLRU_POLICY_LRU = 0,
	KLRU_POLICY_FIFO = 1,
	KLRU_POLICY_LRU_K = 2,
	KLRU_POLICY_ADAPTIVE = 3,
};

/**
 * enum klru_cause - why a value left its cache
 * @KLRU_EVICTED: to make room, or because the capacity was lowered
 * @KLRU_EXPIRED: its TTL or the idle time ran out
 * @KLRU_REPLACED: a put stored another value under its key
 * @KLRU_DELETED: by a delete
 * @KLRU_CLEARED: the cache was cleared or destroyed
 * @KLRU_RECLAIMED: the kernel, the cgroup or the module was short of memory
 */
enum klru_cause {
	KLRU_EVICTED = 1,
	KLRU_EXPIRED = 2,
	KLRU_REPLACED = 3,
	KLRU_DELETED = 4,
	KLRU_CLEARED = 5,
	KLRU_RECLAIMED = 6,
};

/* klru_config.flags, fixed at creation */
#define KLRU_F_EXACT		(1U << 0) /* one shard, whose lock a hit takes */
#define KLRU_F_WEIGHTS		(1U << 1) /* the slots of a pool have room for a weight */
#define KLRU_F_EXPIRY		(1U << 2) /* ... and for a TTL */
#define KLRU_F_VERSIONS		(1U << 3) /* entries have a version, for compare-and-swap */
#define KLRU_F_FIXED		(1U << 4) /* sizes are exactly max_key and max_value */
#define KLRU_F_POOL		(1U << 5) /* allocate entries at creation; recycle them */
#define KLRU_F_FAST_HASH	(1U << 6) /* a cheap hash, for a module or with KLRU_F_BPF */
#define KLRU_F_SHARED		(1U << 7) /* modules only: let the ioctls reach it */
#define KLRU_F_MODULE		(1U << 8) /* output only: a module created it */
#define KLRU_F_MANAGED		(1U << 9) /* modules only: let them reach all but its entries */
#define KLRU_F_MAPPED		(1U << 10) /* programs can get with no system call */
#define KLRU_F_BPF		(1U << 11) /* BPF programs can use it; takes CAP_BPF */
#define KLRU_F_MUTABLE		(1U << 12) /* they can change short values in place */
#define KLRU_F_DEFAULT		(KLRU_F_WEIGHTS | KLRU_F_EXPIRY | KLRU_F_VERSIONS)

/* klru_config.mask: the fields that a call sets */
#define KLRU_SET_CAPACITY	(1ULL << 0)
#define KLRU_SET_MAX_BYTES	(1ULL << 1)
#define KLRU_SET_TTL		(1ULL << 2)
#define KLRU_SET_IDLE		(1ULL << 3)
#define KLRU_SET_RECLAIM_FLOOR	(1ULL << 4)
#define KLRU_SET_TUNER_CEILING	(1ULL << 5)
#define KLRU_SET_TUNER_FLOOR	(1ULL << 6)
#define KLRU_SET_TUNER_RATE	(1ULL << 7)
#define KLRU_SET_TUNER_COOLDOWN	(1ULL << 8)
#define KLRU_SET_BATCH		(1ULL << 9)
#define KLRU_SET_ADMIT_K	(1ULL << 10)
#define KLRU_SET_HISTORY	(1ULL << 11)
#define KLRU_SET_FILTER		(1ULL << 12)
#define KLRU_SET_MRC		(1ULL << 13)
#define KLRU_SET_NO_RECLAIM	(1ULL << 14)
#define KLRU_SET_UID		(1ULL << 15)
#define KLRU_SET_GID		(1ULL << 16)
#define KLRU_SET_MODE		(1ULL << 17)
/*
 * For KLRU_IOC_TUNE, which remembers the fields that it sets as tuned. With UNLESS_TUNED it
 * leaves such fields as they are, and remembers none. With AFRESH it first forgets them all.
 */
#define KLRU_SET_UNLESS_TUNED	(1ULL << 60)
#define KLRU_SET_AFRESH		(1ULL << 61)

/* Rights: one octal digit of klru_config.mode each for owner, group, others */
#define KLRU_MAY_READ		4 /* get, peek, keys, notices, statistics */
#define KLRU_MAY_WRITE		2 /* put, delete */
#define KLRU_MAY_ADMIN		1 /* tune, purge, clear, destroy; the owner always may */

/* klru_config.mode, beside those: who may read the statistics even without KLRU_MAY_READ */
#define KLRU_MODE_STATS_ALL	010000
#define KLRU_MODE_STATS_GROUP	020000
#define KLRU_MODE_STATS		(KLRU_MODE_STATS_ALL | KLRU_MODE_STATS_GROUP)

/* What a zero stands for in these fields of klru_config */
#define KLRU_TUNER_RATE_DEFAULT		100
#define KLRU_TUNER_COOLDOWN_DEFAULT	60000
#define KLRU_BATCH_DEFAULT		32
#define KLRU_ADMIT_DEFAULT		2

/* klru_config.mrc */
#define KLRU_MRC_OFF		0
#define KLRU_MRC_LIVE		1 /* old lookups fade, to follow the load */
#define KLRU_MRC_TOTAL		2 /* every lookup counts alike */

/**
 * struct klru_config - what a cache is, and how it is set
 * @name: letters, digits, '_', '-' and '.', not beginning with '-' or '.', and
 *	ended by a NUL. Empty for an anonymous cache, which ends with its
 *	last descriptor.
 * @reason: out: why a create or a tune was refused, in words, or empty
 * @mask: KLRU_SET_* bits. A tune changes these fields and no others. With no bit, it
 *	sets the fields that are not zero, or in settings that were read back, those
 *	that were changed. A create needs a bit only for a @uid, @gid or @mode of 0.
 * @flags: KLRU_F_* bits; fixed
 * @policy: an &enum klru_policy; fixed
 * @shards: a power of two, or 0 to suit the CPUs and the capacity; fixed
 * @max_key: the longest key, or 0 for KLRU_KEY_MAX; fixed. KLRU_F_FIXED and
 *	KLRU_F_POOL need it.
 * @max_value: the longest value; fixed. 0 stands for KLRU_VALUE_MAX, except
 *	with KLRU_F_FIXED or KLRU_F_POOL, where it means that values are empty.
 * @map_value: with KLRU_F_MAPPED, the longest value that is got with no system call,
 *	or 0 for KLRU_MAP_VALUE_DEFAULT; fixed
 * @capacity: the most total weight, or 0 if only @max_bytes bounds the cache
 * @max_bytes: the most memory for entries, or 0 if only @capacity bounds it
 * @ttl_ms: the TTL of a put that names none; 0 for no expiry
 * @idle_ms: purge entries that have not been used for this long; 0 for never
 * @reclaim_floor: bytes that memory pressure leaves in the cache
 * @tuner_ceiling: bytes up to which the cache may grow itself; 0 turns the
 *	self-tuner off. It moves @capacity, or @max_bytes if there is none. A tune
 *	that sets @max_bytes above it lifts it; if the tune names both, a rise of
 *	@max_bytes above it gives EINVAL.
 * @tuner_floor: the size down to which it may shrink itself, in the unit of the
 *	field that it moves; 0 for the size that the cache has now
 * @tuner_rate: evictions a second above which it grows; 0 for 100
 * @tuner_cooldown_ms: quiet time after which it gives back the room that went
 *	unused meanwhile; 0 for a minute
 * @batch: hits that a CPU gathers for a shard before applying them; 0 for the
 *	default
 * @admit_k: lru-k: the put that admits a new key; 0 for 2
 * @history: lru-k: how many recent keys are counted; 0 to follow the capacity
 * @filter: 1 to answer most misses from a filter, or 0
 * @mrc: a KLRU_MRC_* mode of the hit-ratio curve
 * @no_reclaim: 1 to keep every entry under memory pressure, or 0
 * @uid: the owner, by default the creator. Changing it takes CAP_SYS_ADMIN.
 * @gid: the group, by default the creator's; one that the caller is in
 * @mode: KLRU_MAY_* rights of owner, group and others, and KLRU_MODE_STATS_*
 *	bits; by default 0700
 * @map_bytes: with KLRU_F_MAPPED, the memory for copies of such entries, or 0 to follow
 *	the limits; fixed. It comes out of @max_bytes, and is at most half of that.
 */
struct klru_config {
	char name[KLRU_NAME_MAX + 1];
	char reason[128];
	__aligned_u64 mask;
	__u32 flags;
	__u32 policy;
	__u32 shards;
	__u32 max_key;
	__u32 max_value;
	__u32 map_value;
	__aligned_u64 capacity;
	__aligned_u64 max_bytes;
	__aligned_u64 ttl_ms;
	__aligned_u64 idle_ms;
	__aligned_u64 reclaim_floor;
	__aligned_u64 tuner_ceiling;
	__aligned_u64 tuner_floor;
	__aligned_u64 tuner_rate;
	__aligned_u64 tuner_cooldown_ms;
	__u32 batch;
	__u32 admit_k;
	__u32 history;
	__u32 filter;
	__u32 mrc;
	__u32 no_reclaim;
	__u32 uid;
	__u32 gid;
	__u32 mode;
	__u32 map_bytes;
};

/**
 * struct klru_name - the name of a cache
 * @name: as in &struct klru_config. An anonymous cache goes by '@' and a number.
 *	If a program's cache has the name that a module wants for one that is not
 *	shared, the module's has '@' and a number after that name.
 */
struct klru_name {
	char name[KLRU_NAME_MAX + 1];
};

/* klru_origin.flags */
#define KLRU_ORIGIN_EXITED		(1U << 0) /* the process has ended */
#define KLRU_ORIGIN_CGROUP_REMOVED	(1U << 1) /* until it has an heir, an ancestor pays */

/**
 * struct klru_origin - who made a cache, and who pays for it
 * @name: what the cache goes by; see &struct klru_name
 * @maker: the name of the process, or with KLRU_F_MODULE of the module; any bytes
 * @cgroup: the path of the memory cgroup that pays, in the caller's namespace;
 *	any bytes. It ends in "..." if it is too long. Empty for a module's cache,
 *	and where the kernel charges no cgroup, as with cgroup.memory=nokmem.
 * @age_ms: how long ago the cache was made
 * @pid: the process; 0 for a module, or outside the caller's namespace
 * @flags: KLRU_ORIGIN_* bits
 */
struct klru_origin {
	char name[KLRU_NAME_MAX + 1];
	char maker[KLRU_NAME_MAX + 1];
	char cgroup[512];
	__aligned_u64 age_ms;
	__u32 pid;
	__u32 flags;
};

/* klru_item.flags. A put takes at most one of the conditions. */
#define KLRU_GET_PEEK		(1U << 0) /* leave the order and the counters alone */
#define KLRU_IF_ABSENT		(1U << 1) /* put; else EEXIST, and the entry keeps its place */
#define KLRU_IF_PRESENT		(1U << 2) /* put; else ENOENT */
#define KLRU_IF_VERSION		(1U << 3) /* put or delete; else ESTALE, or ENOENT */
#define KLRU_IF_MISS		(1U << 4) /* put if a get, made first, misses; else EEXIST */
#define KLRU_PUT_WEIGHT		(1U << 5) /* implied by a klru_item.weight */
#define KLRU_PUT_TTL		(1U << 6) /* a klru_item.ttl_ms of 0 means no expiry */
#define KLRU_PUT_KEEP_TTL	(1U << 7) /* if the key is there, its TTL runs on */
#define KLRU_GET_TAKE		(1U << 8) /* delete the entry as well */
#define KLRU_GET_TOUCH		(1U << 9) /* touch it as well; takes KLRU_PUT_TTL */
#define KLRU_IF_LEASE		(1U << 10) /* put, or by a delete give up; else ESTALE */
#define KLRU_INCR_INITIAL	(1U << 11) /* use klru_incr.initial even if it is 0 */
#define KLRU_PUT_TYPE(type)	((__u32)(type) << 12) /* put; with KLRU_F_VERSIONS */

/*
 * A put may say what kind of value it stores, for a language that gives each back
 * with its own type. The entry's version keeps that. Programs may use further types.
 */
#define KLRU_TYPE_BYTES		0
#define KLRU_TYPE_NUMBER	1 /* in decimal; also what an increment leaves */
#define KLRU_TYPE_TEXT		2 /* in UTF-8 */
#define KLRU_TYPE_MAX		7
#define KLRU_TYPE_OF(version)	((version) & KLRU_TYPE_MAX)

/* For functions that take a TTL: that of the cache. The ioctls leave out KLRU_PUT_TTL instead. */
#define KLRU_TTL_DEFAULT	(~0ULL)

/**
 * struct klru_item - one get, put or delete
 * @key: pointer to the key
 * @value: pointer to the value to put, or to the buffer of a get. The buffer's
 *	contents mean nothing unless the get succeeds.
 * @key_len: bytes of key
 * @flags: KLRU_GET_*, KLRU_IF_* and KLRU_PUT_* bits that suit the operation
 * @buf_len: get: the room at @value
 * @reserved: zero
 * @status: out, in a batch: 0 or a negative errno
 * @value_len: put: bytes of value. Out for a get, also with ERANGE.
 * @version: out for a get, 0 if the cache keeps none. In with KLRU_IF_VERSION,
 *	and with KLRU_IF_LEASE, where it is the lease's token.
 * @weight: out for a get. In for a put, where 0 stands for 1.
 * @ttl_ms: out for a get: the time left, or 0 for no expiry. In for a put or a touch,
 *	where 0 stands for the cache's TTL, but with KLRU_PUT_TTL for no expiry.
 *
 * An operation that fails changes no entry, though a put may have evicted others
 * before it gives ENOMEM or EDQUOT. Its errors:
 *
 * * ENOENT - no such key
 * * ERANGE - the buffer is too small; this counts as neither hit nor miss
 * * EEXIST, ESTALE - the condition does not hold
 * * ECANCELED - the lru-k policy has not admitted the key yet
 * * EMSGSIZE - the cache does not take a key or a value of this length
 * * EINVAL - an empty key, a weight of 0, a TTL over the limit, or bad flags
 * * EFBIG - the entry exceeds the whole capacity, or max_bytes
 * * EOVERFLOW - the total weight would pass KLRU_CAPACITY_MAX
 * * EOPNOTSUPP - the cache's entries carry no version
 */
struct klru_item {
	__aligned_u64 key;
	__aligned_u64 value;
	__u32 key_len;
	__u32 flags;
	__u32 buf_len;
	__u32 reserved;
	__s32 status;
	__u32 value_len;
	__aligned_u64 version;
	__aligned_u64 weight;
	__aligned_u64 ttl_ms;
};

/**
 * struct klru_items - many gets, puts or deletes, done in order
 * @items: pointer to an array of &struct klru_item
 * @count: its length, at most KLRU_ITEMS_MAX (otherwise E2BIG)
 * @item_size: sizeof(struct klru_item)
 *
 * The call returns how many items have a valid status. That is @count, unless
 * part of the array is inaccessible or the caller is being killed; the other
 * items have changed nothing.
 */
struct klru_items {
	__aligned_u64 items;
	__u32 count;
	__u32 item_size;
};

/**
 * struct klru_incr - add to a value that is a signed 64-bit number in decimal
 * @key: pointer to the key
 * @key_len: bytes of key
 * @flags: KLRU_INCR_INITIAL and KLRU_PUT_TTL
 * @delta: what to add
 * @initial: what to add to if the key is absent; with 0 and no KLRU_INCR_INITIAL, that is a miss
 * @ttl_ms: the TTL if this makes the key, as in &struct klru_item
 * @result: out: the new number
 *
 * Beside the errors of a put: ENOENT, EDOM if the value is no such number, and
 * EOVERFLOW if the sum is none.
 */
struct klru_incr {
	__aligned_u64 key;
	__u32 key_len;
	__u32 flags;
	__s64 delta;
	__s64 initial;
	__aligned_u64 ttl_ms;
	__s64 result;
};

/**
 * struct klru_add - a put if the key is absent, and otherwise a get
 * @item: the put, in which KLRU_IF_ABSENT is implied, with the room at @old in
 *	buf_len. With EEXIST or ERANGE, its outputs are those of a get.
 * @old: pointer to a buffer, which with EEXIST has the value that is there
 */
struct klru_add {
	struct klru_item item;
	__aligned_u64 old;
};

/**
 * struct klru_lease_get - a get that, on a miss, takes the key's lease or waits for its holder
 * @item: the get, with no flags. With ENOENT the caller has the lease, and version
 *	is its token.
 * @lease_ms: how long that lease lasts; 0 for KLRU_LEASE_DEFAULT
 * @wait_ms: how long to wait for others before giving ETIMEDOUT. Out: what is left.
 *
 * A lease ends when a put or a delete that has KLRU_IF_LEASE succeeds, at its
 * deadline, and when the process that took it exits or closes the descriptor. Any
 * other put or delete of the key, and a clear, voids it. A signal ends the wait as
 * it does a read(). At KLRU_LEASES_MAX the call gives ENOLCK.
 *
 * A lease that is given up, runs out or loses its holder passes to the caller who
 * has waited longest in this call. The others sleep on.
 */
struct klru_lease_get {
	struct klru_item item;
	__aligned_u64 lease_ms;
	__aligned_u64 wait_ms;
};

/**
 * struct klru_map_info - what a reader of the mapping needs; it is for libklru
 * @layout: the version of what is mapped. The other fields belong to that.
 * @reserved: zero
 * @seed: of the mapping's hash
 * @clock_offset: the caller's CLOCK_BOOTTIME less the kernel's, in nanoseconds
 */
struct klru_map_info {
	__u32 layout;
	__u32 reserved;
	__aligned_u64 seed;
	__s64 clock_offset;
};

/**
 * struct klru_scan - the next piece of a listing whose state the caller holds
 * @buf: pointer to a buffer, which gets whole keys, each after one byte that gives its
 *	length. With KLRU_SCAN_BYTES of room it is used best; ERANGE if the next key
 *	does not fit.
 * @prefix: pointer to the bytes with which the keys must begin
 * @buf_len: the room at @buf
 * @prefix_len: 0 for every key, up to KLRU_KEY_MAX (otherwise EMSGSIZE)
 * @used: out: bytes written, or 0 from the end of the listing on
 * @reserved: zero
 * @cursor: in and out: zeros to begin, and then what the last call left
 *
 * A listing always ends, and has each key that stayed throughout exactly once, in no
 * particular order. Others may be missing or repeated. The kernel keeps nothing between
 * calls, so any number can run on one descriptor, and none needs an ending. After
 * an error the same call can be made again.
 */
struct klru_scan {
	__aligned_u64 buf;
	__aligned_u64 prefix;
	__u32 buf_len;
	__u32 prefix_len;
	__u32 used;
	__u32 reserved;
	__u32 cursor[64];
};

#define KLRU_SCAN_BYTES		(1U << 15) /* the most that one call gives */

/**
 * struct klru_standing - where an entry stands; KLRU_IOC_RANK puts one, unaligned, before each key
 * @rank: within one listing, the lowest went longest without what the policy counts as a use
 * @idle_ms: how long the entry has surely gone without a get or a put
 * @grade: what else the policy knows of it, up to KLRU_GRADE_MAX. Only the adaptive one
 *	has grades: 0 is on trial, and the others are protected.
 * @reserved: zero
 */
struct klru_standing {
	__aligned_u64 rank;
	__aligned_u64 idle_ms;
	__u32 grade;
	__u32 reserved;
};

#define KLRU_GRADE_MAX		255

/**
 * struct klru_load - a put that restores an entry. Load them by rising rank.
 * @item: the put, which no policy turns away. Its flags may give a weight, a TTL,
 *	a type and KLRU_IF_ABSENT.
 * @idle_ms: as in &struct klru_standing
 * @grade: likewise
 * @reserved: zero
 */
struct klru_load {
	struct klru_item item;
	__aligned_u64 idle_ms;
	__u32 grade;
	__u32 reserved;
};

/**
 * struct klru_prefix - delete every key that begins with some bytes
 * @prefix: pointer to them
 * @prefix_len: from 1 (otherwise EINVAL) to KLRU_KEY_MAX (otherwise EMSGSIZE)
 * @reserved: zero
 * @removed: out: how many entries went
 *
 * No such entry that was stored before the call is left after it. One that is
 * stored during the call may stay.
 */
struct klru_prefix {
	__aligned_u64 prefix;
	__u32 prefix_len;
	__u32 reserved;
	__aligned_u64 removed;
};

/**
 * struct klru_purge - remove expired and idle entries now
 * @idle_ms: how long an entry must have gone unused; 0 for the cache's idle
 *	time, if it has one
 * @removed: out: how many went
 */
struct klru_purge {
	__aligned_u64 idle_ms;
	__aligned_u64 removed;
};

/**
 * struct klru_stats - the totals of a cache
 * @capacity: the present limit on @weight, or 0
 * @max_bytes: the present limit on @bytes, or 0
 * @entries: entries stored
 * @weight: their total weight
 * @bytes: the memory that they take, with their share of tables and history
 * @hits: gets that found their key; peeks are not counted
 * @misses: gets that did not
 * @inserts: puts that stored a new key
 * @evictions: removals with the cause KLRU_EVICTED
 * @expirations: ... KLRU_EXPIRED
 * @replacements: ... KLRU_REPLACED
 * @deletions: ... KLRU_DELETED
 * @cleared: ... KLRU_CLEARED
 * @reclaimed: ... KLRU_RECLAIMED
 * @not_admitted: puts that lru-k turned away
 * @promotions: hits that were applied to the order
 * @dropped_promotions: hits that found their CPU's batch full or in use
 * @batch_drains: batches applied
 * @lock_acquisitions: times that a shard was locked, other than to read this
 * @filtered: misses that the filter answered
 * @false_positives: misses that passed the filter
 * @allocations: puts that asked the kernel for memory
 * @throttled: puts that waited or failed because @pending_bytes was at its limit
 * @pending_bytes: memory of removed entries that is not yet freed; apart from @bytes
 * @spare_bytes: unused entries in the pool; apart from @bytes
 * @overhead_bytes: shards, batches, filter, history and curve
 * @notices_lost: notices that did not fit a subscriber's queue
 * @tuner_grows: times that the self-tuner raised the size
 * @tuner_shrinks: times that it lowered it
 * @held_bytes: all the memory that the cache really holds: its pages with their
 *	free slots, its tables and its overhead
 * @moved: entries that compaction has moved
 * @compacted_bytes: pages that compaction has emptied, in bytes
 * @failed_ceiling: puts that failed with EDQUOT, at the module's memory ceiling
 * @failed_memory: ... with ENOMEM, as the kernel or the cgroup had none
 * @failed_size: ... with EMSGSIZE, EFBIG or EOVERFLOW
 * @failed_busy: ... with EAGAIN, as they could not wait, or EINTR while they did
 * @failed_invalid: ... with EINVAL, EOPNOTSUPP, EFAULT or E2BIG
 * @denied_writes: calls that lacked the right to write: puts, deletes and batches
 * @mapped_hits: the part of @hits that took no system call, as the readers report it
 * @lease_waits: waits for another caller's lease, in a get or on a descriptor
 * @lease_wait_ms: the total time of those that have ended
 * @lease_takeovers: leases that were given up, ran out or lost their holder while
 *	others waited
 * @lease_timeouts: waits that reached their own limit, or whose descriptor was
 *	closed, before the lease ended
 * @eviction_age_ms: how long recent victims of eviction had lain unused, at least; 0 before
 *	the first
 */
struct klru_stats {
	__aligned_u64 capacity;
	__aligned_u64 max_bytes;
	__aligned_u64 entries;
	__aligned_u64 weight;
	__aligned_u64 bytes;
	__aligned_u64 hits;
	__aligned_u64 misses;
	__aligned_u64 inserts;
	__aligned_u64 evictions;
	__aligned_u64 expirations;
	__aligned_u64 replacements;
	__aligned_u64 deletions;
	__aligned_u64 cleared;
	__aligned_u64 reclaimed;
	__aligned_u64 not_admitted;
	__aligned_u64 promotions;
	__aligned_u64 dropped_promotions;
	__aligned_u64 batch_drains;
	__aligned_u64 lock_acquisitions;
	__aligned_u64 filtered;
	__aligned_u64 false_positives;
	__aligned_u64 allocations;
	__aligned_u64 throttled;
	__aligned_u64 pending_bytes;
	__aligned_u64 spare_bytes;
	__aligned_u64 overhead_bytes;
	__aligned_u64 notices_lost;
	__aligned_u64 tuner_grows;
	__aligned_u64 tuner_shrinks;
	__aligned_u64 held_bytes;
	__aligned_u64 moved;
	__aligned_u64 compacted_bytes;
	__aligned_u64 failed_ceiling;
	__aligned_u64 failed_memory;
	__aligned_u64 failed_size;
	__aligned_u64 failed_busy;
	__aligned_u64 failed_invalid;
	__aligned_u64 denied_writes;
	__aligned_u64 mapped_hits;
	__aligned_u64 lease_waits;
	__aligned_u64 lease_wait_ms;
	__aligned_u64 lease_takeovers;
	__aligned_u64 lease_timeouts;
	__aligned_u64 eviction_age_ms;
};

/**
 * struct klru_shard_stats - the totals of one shard
 * @index: in: which shard; past the last one, the call gives ENOENT
 * @reserved: zero
 * @entries: entries stored
 * @weight: their total weight
 * @buckets: the size of its hash table
 * @inserts: as in &struct klru_stats
 * @evictions: likewise
 * @batch_drains: likewise
 * @lock_acquisitions: likewise
 */
struct klru_shard_stats {
	__u32 index;
	__u32 reserved;
	__aligned_u64 entries;
	__aligned_u64 weight;
	__aligned_u64 buckets;
	__aligned_u64 inserts;
	__aligned_u64 evictions;
	__aligned_u64 batch_drains;
	__aligned_u64 lock_acquisitions;
};

/**
 * struct klru_subscribe - have removals queued for read() and poll()
 * @causes: a bit, 1 << cause, for each &enum klru_cause wanted; 0 for all
 * @queue_bytes: the queue's size, from KLRU_QUEUE_MIN to KLRU_QUEUE_MAX and
 *	rounded up to a power of two; 0 for KLRU_QUEUE_DEFAULT
 * @value_bytes: how much of each value to include, up to KLRU_NOTICE_VALUE_MAX
 * @reserved: zero
 *
 * A descriptor subscribes once (otherwise EBUSY), until it is closed; a cache
 * has at most KLRU_WATCHERS_MAX subscribers (otherwise EUSERS). A notice is
 * readable before the call that caused it returns. read() gives whole notices,
 * and EINVAL if the next does not fit; KLRU_NOTICE_MAX bytes always do. Once
 * the cache is destroyed and the queue is empty, read() gives EIDRM and poll()
 * POLLHUP.
 */
struct klru_subscribe {
	__u32 causes;
	__u32 queue_bytes;
	__u32 value_bytes;
	__u32 reserved;
};

/* klru_notice.cause, where the queue overflowed */
#define KLRU_NOTICE_LOST	0

/**
 * struct klru_notice - the head of a record that read() returns
 * @size: bytes from here to the next record; a multiple of 8
 * @cause: an &enum klru_cause, or KLRU_NOTICE_LOST
 * @key_offset: where the key is, from the start of the record
 * @key_len: its length
 * @value_offset: where the value is; a multiple of 8
 * @value_copied: how much of it is there
 * @value_len: its whole length
 * @reserved: zero
 * @lost: with KLRU_NOTICE_LOST, how many notices are missing at this place
 */
struct klru_notice {
	__u32 size;
	__u32 cause;
	__u32 key_offset;
	__u32 key_len;
	__u32 value_offset;
	__u32 value_copied;
	__u32 value_len;
	__u32 reserved;
	__aligned_u64 lost;
};

#define KLRU_NOTICE_MAX		KLRU_QUEUE_MIN

#define KLRU_MRC_POINTS		29 /* four to a doubling, from 1/16 to 8 times the size */
#define KLRU_MRC_PRESENT	16 /* the point of the present size */
#define KLRU_MRC_ONE		1000000 /* a ratio of 1 */

/* klru_mrc.flags */
#define KLRU_MRC_FEW_SAMPLES	(1U << 0) /* too early to trust all the points */
#define KLRU_MRC_BYTES		(1U << 1) /* sizes are bytes, as that limit binds */

/**
 * struct klru_mrc_point - one point of the hit-ratio curve
 * @size: a capacity, at least 1; in a tiny cache, neighbours may be equal
 * @hit_ratio: what LRU would reach there, out of KLRU_MRC_ONE
 * @reserved: zero
 */
struct klru_mrc_point {
	__aligned_u64 size;
	__u32 hit_ratio;
	__u32 reserved;
};

/**
 * struct klru_mrc - the hit-ratio curve; ENODATA while it is off
 * @flags: KLRU_MRC_FEW_SAMPLES and KLRU_MRC_BYTES
 * @sample_rate: the share of keys that is followed, out of KLRU_MRC_ONE
 * @lookups: the gets that the curve stands for
 * @samples: those among them that were sampled
 * @points: by rising size
 * @seen: how many of @points the lookups so far can speak for, even with
 *	KLRU_MRC_FEW_SAMPLES. The others are lower bounds. Without that flag it
 *	covers at least twice the present size, and falls short of all only after
 *	a resize or a reset.
 * @reserved: zero
 *
 * If the cache has a capacity and a limit on bytes, each point scales both.
 */
struct klru_mrc {
	__u32 flags;
	__u32 sample_rate;
	__aligned_u64 lookups;
	__aligned_u64 samples;
	struct klru_mrc_point points[KLRU_MRC_POINTS];
	__u32 seen;
	__u32 reserved;
};

/**
 * enum klru_tuner_reason - what the self-tuner did, and why
 * @KLRU_TUNER_GREW: grew, as evictions passed the rate
 * @KLRU_TUNER_SHRANK: shrank, as room went unused through a cool-down
 * @KLRU_TUNER_AT_CEILING: held, as growing would pass the ceiling
 * @KLRU_TUNER_NO_GAIN: held, as the curve shows no gain from more memory
 * @KLRU_TUNER_FEW_SAMPLES: held, as the curve has too few samples
 */
enum klru_tuner_reason {
	KLRU_TUNER_GREW = 1,
	KLRU_TUNER_SHRANK = 2,
	KLRU_TUNER_AT_CEILING = 3,
	KLRU_TUNER_NO_GAIN = 4,
	KLRU_TUNER_FEW_SAMPLES = 5,
};

/* The reasons in words: an initialiser for an array of strings */
#define KLRU_TUNER_REASONS {							\
	[KLRU_TUNER_GREW] = "grew: evictions passed the rate",			\
	[KLRU_TUNER_SHRANK] = "shrank: room unused for a cool-down",	\
	[KLRU_TUNER_AT_CEILING] = "held: at the ceiling",			\
	[KLRU_TUNER_NO_GAIN] = "held: more memory would not help",		\
	[KLRU_TUNER_FEW_SAMPLES] = "held: the curve has too few samples",	\
}

/**
 * struct klru_tuner_decision - one decision of the self-tuner
 * @age_ms: how long ago it was made
 * @old_size: the size before
 * @new_size: the size after
 * @rate: evictions a second at the time
 * @reason: an &enum klru_tuner_reason
 * @reserved: zero
 */
struct klru_tuner_decision {
	__aligned_u64 age_ms;
	__aligned_u64 old_size;
	__aligned_u64 new_size;
	__aligned_u64 rate;
	__u32 reason;
	__u32 reserved;
};

#define KLRU_TUNER_LOG		16

/**
 * struct klru_tuner_log - the self-tuner's recent decisions
 * @count: how many there are
 * @reserved: zero
 * @decisions: oldest first; of a run of like holds, only the latest
 */
struct klru_tuner_log {
	__u32 count;
	__u32 reserved;
	struct klru_tuner_decision decisions[KLRU_TUNER_LOG];
};

/**
 * struct klru_info - what the loaded module offers, and the totals of this instance
 * @abi_version: its KLRU_ABI_VERSION, which rises when something is added
 * @policies: a bit, 1 << policy, for each &enum klru_policy that it has
 * @config_flags: the KLRU_F_* bits that it knows
 * @item_flags: the bits of &klru_item.flags that it knows
 * @config_mask: the KLRU_SET_* bits that it knows
 * @memory_bytes: the memory that all caches hold
 * @memory_ceiling: the limit on that
 * @caches: how many caches there are
 * @max_caches: the limit on that
 * @max_user_caches: the limit on those that one unprivileged user created
 * @hidden_caches: those whose statistics the caller may not read
 */
struct klru_info {
	__u32 abi_version;
	__u32 policies;
	__u32 config_flags;
	__u32 item_flags;
	__aligned_u64 config_mask;
	__aligned_u64 memory_bytes;
	__aligned_u64 memory_ceiling;
	__u32 caches;
	__u32 max_caches;
	__u32 max_user_caches;
	__u32 hidden_caches;
};

#define KLRU_INSTANCES_MAX		4096
#define KLRU_INSTANCE_MEMORY_MIN	(1U << 20)
#define KLRU_INSTANCE_CACHES_DEFAULT	128

/**
 * struct klru_instance_config - an instance: a device with caches and limits of its own
 * @name: as in &struct klru_config, but not empty. The device is /dev/klru-NAME, and the
 *	owner and mode of that file say who may use it: at first, only root.
 * @reason: out: why a create or a tune was refused, in words, or empty
 * @max_memory: the ceiling on the memory of its caches, from KLRU_INSTANCE_MEMORY_MIN. They do
 *	not count against that of /dev/klru. In a create, 0 stands for a quarter of that one.
 * @memory_bytes: out: what they hold
 * @max_caches: the limit on their number; in a create, 0 for KLRU_INSTANCE_CACHES_DEFAULT
 * @caches: out: how many there are
 */
struct klru_instance_config {
	char name[KLRU_NAME_MAX + 1];
	char reason[128];
	__aligned_u64 max_memory;
	__aligned_u64 memory_bytes;
	__u32 max_caches;
	__u32 caches;
};

#define KLRU_IOC_MAGIC		0xBD

/*
 * These need no cache.
 *
 * NEXT replaces a name with the next one in strcmp() order among the caches on
 * which the caller has some right: begin with "", and stop at ENOENT.
 *
 * CREATE and ATTACH give EISCONN on a descriptor that is attached. CREATE gives
 * EEXIST for a name in use, with a reason that ends in the owner's uid, and ENOSPC at
 * a limit on caches. ATTACH gives ENOENT, or EACCES if the caller has no right at all.
 *
 * SURVEY and OBSERVE are as NEXT and ATTACH, but also find anonymous caches and
 * those that are private to a module. OBSERVE gives no right beyond the views.
 */
#define KLRU_IOC_INFO		_IOR(KLRU_IOC_MAGIC, 0x00, struct klru_info)
#define KLRU_IOC_NEXT		_IOWR(KLRU_IOC_MAGIC, 0x01, struct klru_name)
#define KLRU_IOC_CREATE		_IOWR(KLRU_IOC_MAGIC, 0x02, struct klru_config)
#define KLRU_IOC_ATTACH		_IOW(KLRU_IOC_MAGIC, 0x03, struct klru_name)
#define KLRU_IOC_SURVEY		_IOWR(KLRU_IOC_MAGIC, 0x04, struct klru_name)
#define KLRU_IOC_OBSERVE	_IOW(KLRU_IOC_MAGIC, 0x05, struct klru_name)

/* Entries. KLRU_IF_MISS takes the right to read as well as to write. */
#define KLRU_IOC_GET		_IOWR(KLRU_IOC_MAGIC, 0x10, struct klru_item)
#define KLRU_IOC_PUT		_IOW(KLRU_IOC_MAGIC, 0x11, struct klru_item)
#define KLRU_IOC_DELETE		_IOW(KLRU_IOC_MAGIC, 0x12, struct klru_item)
#define KLRU_IOC_GET_MANY	_IOW(KLRU_IOC_MAGIC, 0x13, struct klru_items)
#define KLRU_IOC_PUT_MANY	_IOW(KLRU_IOC_MAGIC, 0x14, struct klru_items)
#define KLRU_IOC_DELETE_MANY	_IOW(KLRU_IOC_MAGIC, 0x15, struct klru_items)
#define KLRU_IOC_SUBSCRIBE	_IOW(KLRU_IOC_MAGIC, 0x17, struct klru_subscribe)

/* Keys by their prefix. These take the right to read and to write, in that order. */
#define KLRU_IOC_SCAN		_IOWR(KLRU_IOC_MAGIC, 0x08, struct klru_scan)
#define KLRU_IOC_DELETE_PREFIX	_IOWR(KLRU_IOC_MAGIC, 0x09, struct klru_prefix)

/*
 * TOUCH takes the right to write, and gives an entry a new TTL: that of the item,
 * or if that names none the cache's, if it has one. The others, and gets
 * that take or touch, need the right to read as well.
 *
 * LEASE_FD returns a new close-on-exec descriptor, which polls as readable once the
 * lease that is now on the item's key has ended; at once if there is none. It
 * also polls as POLLPRI if the holder gave the lease up, as after a failed computation.
 */
#define KLRU_IOC_TOUCH		_IOW(KLRU_IOC_MAGIC, 0x18, struct klru_item)
#define KLRU_IOC_INCR		_IOWR(KLRU_IOC_MAGIC, 0x19, struct klru_incr)
#define KLRU_IOC_ADD		_IOWR(KLRU_IOC_MAGIC, 0x1a, struct klru_add)
#define KLRU_IOC_LEASE_GET	_IOWR(KLRU_IOC_MAGIC, 0x1b, struct klru_lease_get)
#define KLRU_IOC_LEASE_FD	_IOW(KLRU_IOC_MAGIC, 0x1c, struct klru_item)

/*
 * MAP takes the right to read, and gives EOPNOTSUPP without KLRU_F_MAPPED. It returns a
 * new close-on-exec descriptor with the same rights, which takes mmap(), GET and MAP_INFO.
 */
#define KLRU_IOC_MAP		_IO(KLRU_IOC_MAGIC, 0x1d)
#define KLRU_IOC_MAP_INFO	_IOR(KLRU_IOC_MAGIC, 0x1e, struct klru_map_info)

/* Views. CONFIG takes any right, the others the right to read or a KLRU_MODE_STATS_* bit. */
#define KLRU_IOC_CONFIG		_IOR(KLRU_IOC_MAGIC, 0x20, struct klru_config)
#define KLRU_IOC_STATS		_IOR(KLRU_IOC_MAGIC, 0x21, struct klru_stats)
#define KLRU_IOC_SHARD_STATS	_IOWR(KLRU_IOC_MAGIC, 0x22, struct klru_shard_stats)
#define KLRU_IOC_MRC		_IOR(KLRU_IOC_MAGIC, 0x23, struct klru_mrc)
#define KLRU_IOC_TUNER_LOG	_IOR(KLRU_IOC_MAGIC, 0x24, struct klru_tuner_log)
#define KLRU_IOC_ORIGIN		_IOR(KLRU_IOC_MAGIC, 0x25, struct klru_origin)

/*
 * Dumping and restoring. RANK is SCAN with a &struct klru_standing before each key's
 * length; a cursor serves only one of the two. LOAD takes the right to write.
 *
 * DRAFT is CREATE, but until PUBLISH, which takes the right to administer, the cache
 * ends with its descriptor, NEXT leaves it out and ATTACH gives EBUSY.
 */
#define KLRU_IOC_RANK		_IOWR(KLRU_IOC_MAGIC, 0x26, struct klru_scan)
#define KLRU_IOC_LOAD		_IOW(KLRU_IOC_MAGIC, 0x27, struct klru_load)
#define KLRU_IOC_DRAFT		_IOWR(KLRU_IOC_MAGIC, 0x28, struct klru_config)
#define KLRU_IOC_PUBLISH	_IO(KLRU_IOC_MAGIC, 0x29)

/* Administration. Only its module may destroy a module's cache (EPERM). */
#define KLRU_IOC_TUNE		_IOWR(KLRU_IOC_MAGIC, 0x30, struct klru_config)
#define KLRU_IOC_PURGE		_IOWR(KLRU_IOC_MAGIC, 0x31, struct klru_purge)
#define KLRU_IOC_CLEAR		_IO(KLRU_IOC_MAGIC, 0x32)
#define KLRU_IOC_DESTROY	_IO(KLRU_IOC_MAGIC, 0x33)
#define KLRU_IOC_MRC_RESET	_IO(KLRU_IOC_MAGIC, 0x34)

/*
 * Instances. These need no cache, and give EPERM unless the descriptor is of /dev/klru itself
 * and the caller has CAP_SYS_ADMIN. A name that is not there gives ENOENT.
 *
 * CREATE gives EEXIST for a name in use, and ENOSPC at KLRU_INSTANCES_MAX. TUNE sets the limits
 * that are not 0, and evicts down to a lower ceiling. NEXT replaces a name with the next one in
 * strcmp() order and fills in the rest: begin with "", and stop at ENOENT. DESTROY destroys all
 * its caches, in use or not; then its descriptors with no cache, and open(), give ENODEV.
 */
#define KLRU_IOC_INSTANCE_CREATE	_IOWR(KLRU_IOC_MAGIC, 0x38, struct klru_instance_config)
#define KLRU_IOC_INSTANCE_TUNE		_IOWR(KLRU_IOC_MAGIC, 0x39, struct klru_instance_config)
#define KLRU_IOC_INSTANCE_NEXT		_IOWR(KLRU_IOC_MAGIC, 0x3a, struct klru_instance_config)
#define KLRU_IOC_INSTANCE_DESTROY	_IOW(KLRU_IOC_MAGIC, 0x3b, struct klru_name)

#endif /* _UAPI_LINUX_KLRU_H */

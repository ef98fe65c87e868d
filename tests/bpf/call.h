/* SPDX-License-Identifier: GPL-2.0 */
/* What a test asks of the programs in calls.bpf.c, through their global variable. */
#ifndef TESTS_BPF_CALL_H
#define TESTS_BPF_CALL_H

#include <linux/types.h>

#define CALL_BYTES	1024
/* As a result: bpf_klru_acquire() gave NULL. */
#define CALL_NO_CACHE	(-4096)

/* That of the map "peer". */
#define FILL_CAPACITY	256
/* The length of the value that add_and_swap counts in. */
#define COUNT_WORDS	32

/* Those from CALL_LOOKUP on are by a handle for the cache "c". */
enum call_op {
	CALL_FIND, CALL_GET, CALL_PUT, CALL_DELETE, CALL_INCR, CALL_LOOKUP, CALL_REMOVE, CALL_SET,
	CALL_INSERT, CALL_REPLACE, CALL_LOOKUP_TOUCH, CALL_ADD, CALL_CMPXCHG,
};

/**
 * struct call - one call of a kfunc
 * @op: an &enum call_op
 * @key_len: the length of the key, or of the name
 * @size: that of the entry for a put, or the room for a get
 * @id: the cache's
 * @ttl_ms: for a put or an increment
 * @number: for an increment
 * @result: what the kfunc returned
 * @entry: the name, or the key and then the value
 * @buf: for a get
 */
struct call {
	__u32 op;
	__u32 key_len;
	__u32 size;
	__s64 id;
	__u64 ttl_ms;
	__s64 number;
	__s64 result;
	char entry[CALL_BYTES];
	char buf[CALL_BYTES];
};

#endif /* TESTS_BPF_CALL_H */

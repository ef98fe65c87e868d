// SPDX-License-Identifier: GPL-2.0
/* The operations of HTTP, memcached, Redis and CacheLib, and the words of home-made logs. */
#include "macros.h"
#include "operation.h"

/* The commonest words come first. Those that do nothing only help to recognise a column. */
static const struct operation operations[] = {
	{ " get read gets lookup fetch getlease ", .op = TRACE_READ },
	{ " set write replace cas insert update store setlease setex psetex ", .op = TRACE_WRITE },
	{ " put ", .op = TRACE_WRITE, .no_body = true },
	{ " delete del unlink remove erase invalidate purge ", .op = TRACE_DELETE, .stride = 1 },
	{ " head ", .op = TRACE_READ, .no_body = true },
	{ " post patch ", .changes = true },
	{ " mget ", .op = TRACE_READ, .stride = 1 },
	{ " mset ", .op = TRACE_WRITE, .stride = 2 },
	{ " msetnx ", .op = TRACE_WRITE, .stride = 2, .keep_ttl = true },
	{ " getdel ", .op = TRACE_READ, .then = TRACE_DELETE },
	{ " getset ", .op = TRACE_READ, .then = TRACE_WRITE },
	{ " getex gat gats ", .op = TRACE_READ, .then = TRACE_EXPIRE },
	{ " expire pexpire expireat pexpireat persist touch ", .op = TRACE_EXPIRE },
	{ " flushall flushdb ", .op = TRACE_FLUSH },
	{ " add setnx append prepend incr decr incrby decrby incrbyfloat setrange setbit ",
	  .op = TRACE_WRITE, .keep_ttl = true },
	{ " hset hmset hsetnx hincrby hincrbyfloat lpush rpush lset sadd zadd zincrby json.set ",
	  .op = TRACE_WRITE, .keep_ttl = true },
	{ " getrange getbit strlen hget hmget hgetall hkeys hvals hlen hexists json.get ",
	  .op = TRACE_READ },
	{ " lrange lindex llen smembers sismember smismember scard zcard zcount zscore zmscore ",
	  .op = TRACE_READ },
	{ " zrange zrevrange zrangebyscore zrevrangebyscore zrank zrevrank ", .op = TRACE_READ },
	{ " options connect ping info select auth ttl exists scan multi exec ", .op = TRACE_OTHER },
	{ " stats version noop quit flush ", .op = TRACE_OTHER },
	{ " r hit miss ", .op = TRACE_READ, .vague = true },
	{ " w ", .op = TRACE_WRITE, .vague = true },
	{ " d ", .op = TRACE_DELETE, .vague = true },
};

const struct operation *operation_find(struct field word)
{
	struct word plain = field_word(word);

	for (size_t i = 0; i < ARRAY_SIZE(operations); i++)
		if (strstr(operations[i].words, plain.s))
			return &operations[i];
	return NULL;
}

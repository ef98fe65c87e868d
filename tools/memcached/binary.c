// SPDX-License-Identifier: GPL-2.0
/* The binary dialect: a header, then extras, a key and a value. Numbers are big-endian. */
#include <endian.h>

#include "flush.h"
#include "session.h"
#include "stats.h"

#define REPLY_MAGIC	0x81
#define DO_NOT_CREATE	UINT32_MAX	/* as a counter's expiry time */

enum status {
	SUCCESS = 0x00,
	NOT_FOUND = 0x01,
	EXISTS = 0x02,
	TOO_LARGE = 0x03,
	INVALID = 0x04,
	NOT_STORED = 0x05,
	NOT_A_NUMBER = 0x06,
	UNKNOWN_COMMAND = 0x81,
	OUT_OF_MEMORY = 0x82,
	INTERNAL_ERROR = 0x84,
};

struct header {
	uint8_t magic;
	uint8_t opcode;
	uint16_t key_len;
	uint8_t extras_len;
	uint8_t data_type;
	uint16_t status;
	uint32_t body_len;
	uint32_t opaque;
	uint64_t cas;
};

/* The traits of an opcode. */
#define QUIET		0x01	/* no reply to a success, or for a get to a miss */
#define KEY		0x02	/* it has a key */
#define VALUE		0x04	/* it may have a value */
#define ECHO_KEY	0x08	/* the reply has the key */
#define NO_VALUE	0x10	/* the reply has no value */
#define DOWN		0x20	/* a decrement */
#define ANY_KEY		0x40	/* it may have a key */
#define ANY_EXTRAS	0x80	/* it may leave out its extras */

struct packet;

/**
 * struct opcode - a command of this dialect
 * @run: carries it out
 * @extras_len: the bytes of its extras
 * @traits: the bits above
 * @mode: for a store, which one
 */
struct opcode {
	void (*run)(struct packet *p);
	uint8_t extras_len;
	uint8_t traits;
	enum store_mode mode;
};

/**
 * struct packet - a request
 * @session: whose it is
 * @in: all the input from its first byte on
 * @size: the bytes of that which it takes
 * @header: its header, as it came
 * @op: what that asks for
 * @extras: its extras
 * @key: its key
 * @value: its value
 */
struct packet {
	struct session *session;
	struct span in;
	size_t size;
	struct header header;
	const struct opcode *op;
	struct span extras;
	struct span key;
	struct span value;
};

#define NOTHING		SPAN("")
#define BYTES_OF(x)	((struct span){ (const char *)&(x), sizeof(x) })

static uint32_t extra32(const struct packet *p, size_t offset)
{
	uint32_t number;

	memcpy(&number, p->extras.bytes + offset, sizeof(number));
	return be32toh(number);
}

static uint64_t extra64(const struct packet *p, size_t offset)
{
	return (uint64_t)extra32(p, offset) << 32 | extra32(p, offset + sizeof(uint32_t));
}

static void reply(const struct packet *p, enum status code, uint64_t cas, struct span extras,
		  struct span key, struct span value)
{
	const size_t body_len = extras.len + key.len + value.len;
	const struct header header = {
		.magic = REPLY_MAGIC,
		.opcode = p->header.opcode,
		.key_len = htobe16(key.len),
		.extras_len = extras.len,
		.status = htobe16(code),
		.body_len = htobe32(body_len),
		.opaque = p->header.opaque,
		.cas = htobe64(cas),
	};
	char *at = paste(buffer_reserve(&replies, sizeof(header) + body_len), BYTES_OF(header));

	buffer_commit(&replies, paste(paste(paste(at, extras), key), value));
}

static void reply_error(const struct packet *p, enum status code, const char *text)
{
	reply(p, code, 0, NOTHING, NOTHING, span_of(text));
}

static void reply_outcome(const struct packet *p, int err, uint64_t cas, struct span value)
{
	switch (-err) {
	case 0:
		if (!(p->op->traits & QUIET))
			reply(p, SUCCESS, cas, NOTHING, NOTHING, value);
		break;
	case ENOENT:
		reply_error(p, NOT_FOUND, "Not found");
		break;
	case EEXIST:
	case ESTALE:
		reply_error(p, EXISTS, "Data exists for key.");
		break;
	case ECANCELED:
		reply_error(p, NOT_STORED, "Not stored.");
		break;
	case EDOM:
		reply_error(p, NOT_A_NUMBER, "Non-numeric server-side value for incr or decr");
		break;
	case EMSGSIZE:
	case EFBIG:
		reply_error(p, TOO_LARGE, "Too large.");
		break;
	default:
		reply_error(p, err == -ENOMEM || err == -EDQUOT ? OUT_OF_MEMORY : INTERNAL_ERROR,
			    cache_explain(err));
	}
}

/* Where to put the CAS of a change, if the client will be told it. */
static uint64_t *unless_quiet(const struct packet *p, uint64_t *cas)
{
	return p->op->traits & QUIET ? NULL : cas;
}

static void run_store(struct packet *p)
{
	const bool joins = !p->op->extras_len;
	uint64_t cas = 0;
	struct store store = {
		.mode = p->header.cas && !joins ? STORE_CAS : p->op->mode,
		.key = p->key,
		.entry = { .value = p->value, .cas = be64toh(p->header.cas) },
		.new_cas = unless_quiet(p, &cas),
	};
	int err;

	if (!joins) {
		store.entry.flags = extra32(p, 0);
		store.entry.ttl_ms = ttl_from_expiry(extra32(p, 4));
	}
	err = do_store(&store);
	reply_outcome(p, joins && err == -ENOENT ? -ECANCELED : err, cas, NOTHING);
}

static void run_count(struct packet *p)
{
	uint64_t result, cas = 0;
	struct count count = {
		.key = p->key,
		.delta = extra64(p, 0),
		.down = p->op->traits & DOWN,
		.cas = be64toh(p->header.cas),
		.ttl_ms = TTL_KEEP,
		.create = extra32(p, 16) != DO_NOT_CREATE,
		.initial = extra64(p, 8),
		.initial_ttl_ms = ttl_from_expiry(extra32(p, 16)),
		.new_cas = unless_quiet(p, &cas),
	};
	int err = do_count(&count);

	result = htobe64(count.result);
	reply_outcome(p, err, cas, BYTES_OF(result));
}

static void run_delete(struct packet *p)
{
	const uint64_t cas = be64toh(p->header.cas);

	reply_outcome(p, do_delete(p->key, cas ? &cas : NULL), 0, NOTHING);
}

static void run_flush(struct packet *p)
{
	reply_outcome(p, do_flush(p->extras.len ? extra32(p, 0) : 0), 0, NOTHING);
}

static void run_noop(struct packet *p)
{
	reply_outcome(p, 0, 0, NOTHING);
}

static void run_quit(struct packet *p)
{
	run_noop(p);
	p->session->closing = true;
}

static void run_version(struct packet *p)
{
	reply_outcome(p, 0, 0, SPAN(MEMCACHED_VERSION));
}

static void reply_stat(struct span name, struct span value, const void *packet)
{
	reply(packet, SUCCESS, 0, NOTHING, name, value);
}

static void run_stats(struct packet *p)
{
	int err = 0;

	if (span_is(p->key, "reset"))
		stats_reset();
	else
		err = stats_report(p->key, reply_stat, p);
	reply_outcome(p, err, 0, NOTHING);
}

static void finish_get(const struct packet *p, const struct entry *entry, int err)
{
	const uint8_t traits = p->op->traits;
	const struct span key = traits & ECHO_KEY ? p->key : NOTHING;

	if (!note_get(p->key, p->extras.len, err)) {
		const uint32_t flags = htobe32(entry->flags);

		reply(p, SUCCESS, entry->cas, BYTES_OF(flags), key,
		      traits & NO_VALUE ? NOTHING : entry->value);
	} else if (err != -ENOENT || !(traits & (QUIET | ECHO_KEY))) {
		reply_outcome(p, err, 0, NOTHING);
	} else if (!(traits & QUIET)) {
		reply(p, NOT_FOUND, 0, NOTHING, key, NOTHING);
	}
}

static void run_touch(struct packet *p)
{
	struct entry entry;

	finish_get(p, &entry, cache_get(p->key, READ_ALL, ttl_from_expiry(extra32(p, 0)), &entry));
}

enum verdict { WHOLE, UNFINISHED, NO_MAGIC, MALFORMED, UNKNOWN, UNSUITED };

static enum verdict parse(struct packet *p, struct session *s, struct span in);

/* A multi-get is a run of gets. Every reply has a CAS, so the mapping cannot answer. */
static void run_get(struct packet *first)
{
	static struct packet gets[BATCH_MAX];
	struct span rest = first->in;
	size_t count = 0;

	gets[0] = *first;
	do {
		batch_add(count, gets[count].key, READ_ALL, TTL_KEEP);
		rest = span_after(rest, gets[count++].size);
	} while (count < BATCH_MAX && parse(&gets[count], first->session, rest) == WHOLE &&
		 gets[count].op->run == run_get);
	batch_run(count);
	first->size = 0;
	for (size_t i = 0; i < count && batch_goes_on(i); first->size += gets[i++].size) {
		struct entry entry;

		finish_get(&gets[i], &entry, batch_result(i, &entry));
	}
}

#define OP(run_fn, extras, ...) { .run = run_fn, .extras_len = extras, .traits = __VA_ARGS__ }

static const struct opcode opcodes[UINT8_MAX + 1] = {
	[0x00] = OP(run_get, 0, KEY),
	[0x01] = OP(run_store, 8, KEY | VALUE, .mode = STORE_SET),
	[0x02] = OP(run_store, 8, KEY | VALUE, .mode = STORE_ADD),
	[0x03] = OP(run_store, 8, KEY | VALUE, .mode = STORE_REPLACE),
	[0x04] = OP(run_delete, 0, KEY),
	[0x05] = OP(run_count, 20, KEY),
	[0x06] = OP(run_count, 20, KEY | DOWN),
	[0x07] = OP(run_quit, 0, 0),
	[0x08] = OP(run_flush, 4, ANY_EXTRAS),
	[0x09] = OP(run_get, 0, KEY | QUIET),
	[0x0a] = OP(run_noop, 0, 0),
	[0x0b] = OP(run_version, 0, 0),
	[0x0c] = OP(run_get, 0, KEY | ECHO_KEY),
	[0x0d] = OP(run_get, 0, KEY | ECHO_KEY | QUIET),
	[0x0e] = OP(run_store, 0, KEY | VALUE, .mode = STORE_APPEND),
	[0x0f] = OP(run_store, 0, KEY | VALUE, .mode = STORE_PREPEND),
	[0x10] = OP(run_stats, 0, ANY_KEY),
	[0x11] = OP(run_store, 8, KEY | VALUE | QUIET, .mode = STORE_SET),
	[0x12] = OP(run_store, 8, KEY | VALUE | QUIET, .mode = STORE_ADD),
	[0x13] = OP(run_store, 8, KEY | VALUE | QUIET, .mode = STORE_REPLACE),
	[0x14] = OP(run_delete, 0, KEY | QUIET),
	[0x15] = OP(run_count, 20, KEY | QUIET),
	[0x16] = OP(run_count, 20, KEY | DOWN | QUIET),
	[0x17] = OP(run_quit, 0, QUIET),
	[0x18] = OP(run_flush, 4, ANY_EXTRAS | QUIET),
	[0x19] = OP(run_store, 0, KEY | VALUE | QUIET, .mode = STORE_APPEND),
	[0x1a] = OP(run_store, 0, KEY | VALUE | QUIET, .mode = STORE_PREPEND),
	[0x1c] = OP(run_touch, 4, KEY | NO_VALUE),
	[0x1d] = OP(run_touch, 4, KEY),
	[0x1e] = OP(run_touch, 4, KEY | QUIET),
	[0x23] = OP(run_touch, 4, KEY | ECHO_KEY),
	[0x24] = OP(run_touch, 4, KEY | ECHO_KEY | QUIET),
};

static bool suits_opcode(const struct packet *p)
{
	const uint8_t traits = p->op->traits;

	if (p->extras.len != p->op->extras_len && (p->extras.len || !(traits & ANY_EXTRAS)))
		return false;
	if (!p->key.len == !!(traits & KEY) && !(traits & ANY_KEY))
		return false;
	return !p->value.len || (traits & VALUE);
}

/* A value that is too long to store is not waited for, and not counted in the size. */
static enum verdict parse(struct packet *p, struct session *s, struct span in)
{
	size_t body_len;

	if (in.len < sizeof(p->header))
		return UNFINISHED;
	memcpy(&p->header, in.bytes, sizeof(p->header));
	p->session = s;
	p->in = in;
	p->op = &opcodes[p->header.opcode];
	p->extras.len = p->header.extras_len;
	p->key.len = be16toh(p->header.key_len);
	body_len = be32toh(p->header.body_len);
	if (p->header.magic != BINARY_MAGIC)
		return NO_MAGIC;
	if (p->extras.len + p->key.len > body_len)
		return MALFORMED;
	p->value.len = body_len - p->extras.len - p->key.len;
	if (p->key.len > KEY_MAX)
		return UNSUITED;
	if (!p->op->run)
		return UNKNOWN;
	if (!suits_opcode(p))
		return UNSUITED;
	p->size = sizeof(p->header) + body_len - (p->value.len > KLRU_VALUE_MAX ? p->value.len : 0);
	if (in.len < p->size)
		return UNFINISHED;
	p->extras.bytes = in.bytes + sizeof(p->header);
	p->key.bytes = p->extras.bytes + p->extras.len;
	p->value.bytes = p->key.bytes + p->key.len;
	return WHOLE;
}

size_t binary_step(struct session *s, struct span in)
{
	struct packet p;

	switch (parse(&p, s, in)) {
	case WHOLE:
		if (p.value.len > KLRU_VALUE_MAX)
			s->skip = p.value.len;
		p.op->run(&p);
		return p.size;
	case UNFINISHED:
		return 0;
	case UNKNOWN:
		reply_error(&p, UNKNOWN_COMMAND, "Unknown command");
		s->skip = be32toh(p.header.body_len);
		return sizeof(p.header);
	case MALFORMED:
		reply_error(&p, UNKNOWN_COMMAND, "Unknown command");
		break;
	case UNSUITED:
		reply_error(&p, INVALID, "Invalid arguments");
		break;
	case NO_MAGIC:
		break;
	}
	s->closing = true;
	return 0;
}

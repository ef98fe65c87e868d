// SPDX-License-Identifier: GPL-2.0
/* The classic text dialect. Its errors are worded as memcached's, since clients match them. */
#include "flush.h"
#include "line.h"
#include "log.h"
#include "macros.h"
#include "stats.h"

#define BAD_EXPIRY	"CLIENT_ERROR invalid exptime argument"
#define VALUE_FRAME_MAX	(sizeof("VALUE    \r\n\r\n") + KEY_MAX + 3 * DECIMAL_MAX)

/* The variants of a get. */
#define WITH_CAS	1
#define WITH_TOUCH	2

static void reply_value(struct span key, const struct entry *entry, bool with_cas)
{
	char *at = buffer_reserve(&replies, VALUE_FRAME_MAX + entry->value.len);

	at = paste(PASTE(at, "VALUE "), key);
	at = paste_decimal(PASTE(at, " "), entry->flags);
	at = paste_decimal(PASTE(at, " "), entry->value.len);
	if (with_cas)
		at = paste_decimal(PASTE(at, " "), entry->cas);
	at = paste(PASTE(at, "\r\n"), entry->value);
	buffer_commit(&replies, PASTE(at, "\r\n"));
}

/* Returns the bytes of the line that were left. */
static size_t end_retrieval(struct retrieval *get)
{
	size_t left = get->left + get->line_end;

	get->left = 0;
	return left;
}

/* Answers one batch of the keys that begin @in. Returns the bytes used. */
static size_t retrieve(struct retrieval *get, const char *in)
{
	static const struct request aloud;
	/* An entry that a batch has taken out could not be asked for again. */
	const size_t most = get->ttl_ms == TTL_PAST ? 1 : BATCH_MAX;
	struct span keys = { in, get->left };
	size_t count = 0;

	while (count < most && keys.len) {
		struct span key = next_word(&keys);

		if (key.len > KEY_MAX) {
			reply_line(&aloud, BAD_FORMAT);
			return end_retrieval(get);
		}
		if (key.len)
			batch_add(count++, key, get->with_cas ? READ_ALL : READ_VALUE, get->ttl_ms);
	}
	batch_run(count);
	for (size_t i = 0; i < count; i++) {
		struct span key = batch_key(i);
		struct entry entry;
		int err;

		if (!batch_goes_on(i)) {
			keys = span_after((struct span){ in, get->left }, key.bytes - in);
			break;
		}
		err = note_get(key, get->ttl_ms != TTL_KEEP, batch_result(i, &entry));
		if (!err) {
			reply_value(key, &entry, get->with_cas);
		} else if (err != -ENOENT) {
			reply_failure(&aloud, err);
			return end_retrieval(get);
		}
	}
	if (!keys.len) {
		buffer_add(&replies, SPAN("END\r\n"));
		return end_retrieval(get);
	}
	get->left = keys.len;
	return keys.bytes - in;
}

static void run_get(struct request *r, int variant)
{
	struct retrieval *get = &r->session->retrieval;
	struct span keys = r->rest, first = next_word(&r->rest);
	int64_t ttl_ms = TTL_KEEP;
	size_t start;

	if (!first.len) {
		reply_line(r, "ERROR");
		return;
	}
	if (variant & WITH_TOUCH) {
		if (!parse_ttl(first, &ttl_ms)) {
			reply_line(r, BAD_EXPIRY);
			return;
		}
		keys = r->rest;
	}
	start = keys.bytes - r->in.bytes;
	*get = (struct retrieval){
		.left = keys.len,
		.line_end = r->size - start - keys.len,
		.with_cas = variant & WITH_CAS,
		.ttl_ms = ttl_ms,
	};
	r->size = start + retrieve(get, keys.bytes);
}

/* The reply to a command that has no other outcomes than these. */
static void reply_outcome(const struct request *r, int err, const char *success)
{
	if (!err || err == -ENOENT)
		reply_line(r, err ? "NOT_FOUND" : success);
	else
		reply_failure(r, err);
}

static bool has_good_key(const struct request *r)
{
	if (r->words[1].len > KEY_MAX)
		reply_line(r, BAD_FORMAT);
	return r->words[1].len <= KEY_MAX;
}

static void run_store(struct request *r, int mode)
{
	struct store store = { .mode = mode, .key = r->words[1] };
	struct entry *entry = &store.entry;
	int err;

	if (store.key.len > KEY_MAX || !parse_flags(r->words[2], &entry->flags) ||
	    !parse_ttl(r->words[3], &entry->ttl_ms) ||
	    !parse_length(r->words[4], &entry->value.len) ||
	    (mode == STORE_CAS && !parse_unsigned(r->words[5], &entry->cas))) {
		reply_line(r, BAD_FORMAT);
		return;
	}
	if (!line_take_value(r, &entry->value))
		return;
	err = do_store(&store);
	if (err == -ESTALE)
		reply_line(r, "EXISTS");
	else if (err && !is_failure(err) && mode != STORE_CAS)
		reply_line(r, "NOT_STORED");
	else
		reply_outcome(r, err, "STORED");
}

static void run_count(struct request *r, int down)
{
	struct count count = { .key = r->words[1], .down = down, .ttl_ms = TTL_KEEP };
	char digits[DECIMAL_MAX + 1];
	int err;

	if (!has_good_key(r))
		return;
	if (!parse_unsigned(r->words[2], &count.delta)) {
		reply_line(r, "CLIENT_ERROR invalid numeric delta argument");
		return;
	}
	err = do_count(&count);
	*paste_decimal(digits, count.result) = '\0';
	if (err == -EDOM)
		reply_line(r, NOT_A_NUMBER);
	else
		reply_outcome(r, err, digits);
}

static void run_touch(struct request *r, int variant)
{
	int64_t ttl_ms;

	if (!has_good_key(r))
		return;
	if (parse_ttl(r->words[2], &ttl_ms))
		reply_outcome(r, do_touch(r->words[1], ttl_ms), "TOUCHED");
	else
		reply_line(r, BAD_EXPIRY);
}

/* Old clients send a time to wait, which must be 0. */
static void run_delete(struct request *r, int variant)
{
	size_t count;

	r->quiet = r->quiet && r->count > 2;
	count = r->count - r->quiet;
	if (count > 3 || (count == 3 && !span_is(r->words[2], "0")))
		reply_line(r, BAD_FORMAT ".  Usage: delete <key> [noreply]");
	else if (has_good_key(r))
		reply_outcome(r, do_delete(r->words[1], NULL), "DELETED");
}

static void run_flush(struct request *r, int variant)
{
	int64_t expiry = 0;

	if (r->count - r->quiet > 1 && !parse_signed(r->words[1], &expiry))
		reply_line(r, BAD_EXPIRY);
	else
		reply_outcome(r, do_flush(expiry), "OK");
}

static void run_verbosity(struct request *r, int variant)
{
	uint64_t level;

	reply_line(r, parse_unsigned(r->words[1], &level) ? "OK" : BAD_FORMAT);
}

static void reply_stat(struct span name, struct span value, const void *context)
{
	char *at = buffer_reserve(&replies, sizeof("STAT  \r\n") + name.len + value.len);

	at = paste(PASTE(at, "STAT "), name);
	at = paste(PASTE(at, " "), value);
	buffer_commit(&replies, PASTE(at, "\r\n"));
}

static void run_stats(struct request *r, int variant)
{
	struct span group = next_word(&r->rest);
	int err;

	if (span_is(group, "reset")) {
		stats_reset();
		reply_line(r, "RESET");
		return;
	}
	err = stats_report(group, reply_stat, NULL);
	if (err == -ENOENT)
		reply_line(r, "ERROR");
	else
		reply_outcome(r, err, "END");
}

static void run_version(struct request *r, int variant)
{
	reply_line(r, "VERSION " MEMCACHED_VERSION);
}

static void run_quit(struct request *r, int variant)
{
	r->session->closing = true;
}

/**
 * struct command - a command of this dialect
 * @name: its first word
 * @run: carries it out
 * @variant: for @run
 * @least: the fewest words, its name included; 0 if it reads the line itself
 * @most: the most, of which the last may be "noreply"
 */
struct command {
	struct span name;
	void (*run)(struct request *r, int variant);
	int variant;
	size_t least;
	size_t most;
};

#define COMMAND(name, run, variant, least, most) \
	{ { name, sizeof(name) - 1 }, run, variant, least, most }

static const struct command commands[] = {
	COMMAND("get", run_get, 0, 0, 0),
	COMMAND("set", run_store, STORE_SET, 5, 6),
	COMMAND("gets", run_get, WITH_CAS, 0, 0),
	COMMAND("add", run_store, STORE_ADD, 5, 6),
	COMMAND("cas", run_store, STORE_CAS, 6, 7),
	COMMAND("delete", run_delete, 0, 2, 4),
	COMMAND("incr", run_count, false, 3, 4),
	COMMAND("decr", run_count, true, 3, 4),
	COMMAND("touch", run_touch, 0, 3, 4),
	COMMAND("gat", run_get, WITH_TOUCH, 0, 0),
	COMMAND("gats", run_get, WITH_TOUCH | WITH_CAS, 0, 0),
	COMMAND("replace", run_store, STORE_REPLACE, 5, 6),
	COMMAND("append", run_store, STORE_APPEND, 5, 6),
	COMMAND("prepend", run_store, STORE_PREPEND, 5, 6),
	COMMAND("flush_all", run_flush, 0, 1, 3),
	COMMAND("verbosity", run_verbosity, 0, 2, 3),
	COMMAND("stats", run_stats, 0, 0, 0),
	COMMAND("version", run_version, 0, 0, 0),
	COMMAND("quit", run_quit, 0, 0, 0),
};

static const struct command *find_command(struct span name)
{
	for (const struct command *c = commands; c != commands + ARRAY_SIZE(commands); c++) {
		if (c->name.len == name.len && c->name.bytes[0] == name.bytes[0] &&
		    !memcmp(c->name.bytes, name.bytes, name.len))
			return c;
	}
	return NULL;
}

static void run_command(struct request *r, const struct command *command)
{
	if (command->least) {
		line_split(r);
		if (r->count < command->least || r->count > command->most) {
			reply_line(r, "ERROR");
			return;
		}
		r->quiet = span_is(r->words[r->count - 1], "noreply");
	}
	command->run(r, command->variant);
}

/* A web page can make a browser send a request here, with commands in its body. */
static void run_unknown(struct request *r)
{
	if (memmem(r->rest.bytes, r->rest.len, " HTTP/", strlen(" HTTP/")))
		r->session->closing = true;
	else
		reply_line(r, "ERROR");
}

/* @line has @len bytes so far. */
static bool is_too_long(const char *line, size_t len)
{
	const struct command *command;

	if (len <= LINE_BYTES_MAX)
		return false;
	command = find_command(next_word(&(struct span){ line, LINE_BYTES_MAX }));
	return !command || command->run != run_get || len > GET_BYTES_MAX;
}

size_t text_step(struct session *s, struct span in)
{
	const struct command *command;
	const char *newline;
	struct request r;

	if (s->retrieval.left)
		return retrieve(&s->retrieval, in.bytes);
	newline = memchr(in.bytes + s->searched, '\n', in.len - s->searched);
	s->searched = newline ? 0 : in.len;
	if (is_too_long(in.bytes, newline ? (size_t)(newline - in.bytes) : in.len)) {
		say("closing a connection whose line is too long");
		buffer_add(&replies, SPAN("CLIENT_ERROR line too long\r\n"));
		s->closing = true;
		return 0;
	}
	if (!newline)
		return 0;
	line_begin(&r, s, in, newline);
	command = find_command(r.words[0]);
	if (command)
		run_command(&r, command);
	else if (!meta_run(&r))
		run_unknown(&r);
	return r.size;
}

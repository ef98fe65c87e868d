// SPDX-License-Identifier: GPL-2.0
/* The meta dialect. Its errors are worded as memcached's, since clients match them. */
#include <inttypes.h>
#include <netinet/in.h>
#include <resolv.h>
#include <stdio.h>

#include "line.h"
#include "stats.h"

#define OPAQUE_MAX	32	/* bytes, with the O */
#define GETS_MAX	256	/* in a batch */
/* Each flag comes once, and none but the key is longer than the opaque. */
#define REPLY_LINE_MAX	(KEY_MAX + (WORDS_MAX + 4) * (OPAQUE_MAX + 1))

#define BAD_TOKEN	"CLIENT_ERROR bad token in command line format"
#define BAD_FLAG	"CLIENT_ERROR invalid or duplicate flag"

#define FLAG(letter)	(1ULL << ((letter) - 'A'))

/**
 * struct meta - a meta command, parsed
 * @r: its line
 * @first_flag: the index of the word after its key, or after its length
 * @given: a FLAG() for each of its flags
 * @key: the key, which may be in @decoded
 * @ttl_ms: of T, or TTL_KEEP
 * @new_ttl_ms: for an entry that N makes: of N or T, whichever comes last
 * @recache_ms: of R
 * @cas: of C
 * @delta: of D
 * @initial: of J
 * @flags: of F
 * @mode: of M
 * @decoded: a key that came in base64
 */
struct meta {
	struct request r;
	size_t first_flag;
	uint64_t given;
	struct span key;
	int64_t ttl_ms;
	int64_t new_ttl_ms;
	int64_t recache_ms;
	uint64_t cas;
	uint64_t delta;
	uint64_t initial;
	uint32_t flags;
	char mode;
	char decoded[KEY_MAX];
};

static bool has(const struct meta *m, char letter)
{
	return m->given & FLAG(letter);
}

#define for_each_flag(word, m) \
	for (const struct span *(word) = (m)->r.words + (m)->first_flag; \
	     (word) < (m)->r.words + (m)->r.count; (word)++)

static bool decode_key(struct meta *m)
{
	char text[KEY_MAX + 1];
	int len;

	*paste(text, m->key) = '\0';
	len = b64_pton(text, (unsigned char *)m->decoded, sizeof(m->decoded));
	if (len > 0)
		m->key = (struct span){ m->decoded, len };
	return len > 0;
}

/* Returns what is wrong with a flag's token, or NULL. */
static const char *parse_token(struct meta *m, char letter, struct span token)
{
	switch (letter) {
	case 'b':
		return decode_key(m) ? NULL : "CLIENT_ERROR error decoding key";
	case 'N':
		return parse_ttl(token, &m->new_ttl_ms) ? NULL : BAD_TOKEN;
	case 'T':
		if (!parse_ttl(token, &m->ttl_ms))
			return BAD_TOKEN;
		m->new_ttl_ms = m->ttl_ms;
		return NULL;
	case 'R':
		return parse_ttl(token, &m->recache_ms) ? NULL : BAD_TOKEN;
	case 'C':
		return parse_unsigned(token, &m->cas) ? NULL : BAD_TOKEN;
	case 'F':
		return parse_flags(token, &m->flags) ? NULL : BAD_FORMAT;
	case 'J':
		return parse_unsigned(token, &m->initial) ? NULL :
		       "CLIENT_ERROR invalid numeric initial value";
	case 'D':
		return parse_unsigned(token, &m->delta) ? NULL :
		       "CLIENT_ERROR invalid numeric delta value";
	case 'M':
		if (token.len != 1)
			return "CLIENT_ERROR incorrect length for M token";
		m->mode = token.bytes[0];
		return NULL;
	default:
		return NULL;
	}
}

/* Returns what is wrong with the flags, or NULL. Every command takes every flag. */
static const char *parse_meta_flags(struct meta *m)
{
	const char *error = NULL;

	for_each_flag(word, m) {
		char letter = word->bytes[0];

		if (!strchr("bcfhklqstuvCDFIJLMNOPRT", letter))
			return "CLIENT_ERROR invalid flag";
		if (has(m, letter))
			return "CLIENT_ERROR duplicate flag";
		m->given |= FLAG(letter);
		error = parse_token(m, letter, span_after(*word, 1)) ?: error;
	}
	return error;
}

static const char *check_opaque(const struct meta *m)
{
	for_each_flag(word, m) {
		if (word->bytes[0] == 'O' && word->len > OPAQUE_MAX)
			return "CLIENT_ERROR opaque token too long";
	}
	return NULL;
}

/* Reads the line in @m->r up to its flags. Returns what is wrong with it, or NULL. */
static const char *parse_head(struct meta *m, size_t first_flag)
{
	struct request *r = &m->r;

	line_split(r);
	if (r->count < 2)
		return "ERROR";
	if (r->words[1].len > KEY_MAX || r->count < first_flag)
		return BAD_FORMAT;
	if (r->count == WORDS_MAX)
		return span_is(r->words[0], "mg") ? "CLIENT_ERROR options flags are too long" :
						    "CLIENT_ERROR options flags too long";
	m->first_flag = first_flag;
	m->key = r->words[1];
	m->given = 0;
	m->ttl_ms = TTL_KEEP;
	m->new_ttl_ms = TTL_NONE;
	m->recache_ms = TTL_NONE;
	m->cas = 0;
	m->delta = 1;
	m->initial = 0;
	m->flags = 0;
	m->mode = '\0';
	return NULL;
}

/**
 * struct outcome - what a reply tells
 * @code: its first word, unless it has a value
 * @returns: a FLAG() for each flag that it answers, beside the key and the opaque
 * @entry: for those, and for the value
 * @old_ttl_ms: the entry's TTL before the command
 * @created: N has made the entry
 * @verdict: flags that were not asked for, each after a space
 */
struct outcome {
	const char *code;
	uint64_t returns;
	struct entry entry;
	int64_t old_ttl_ms;
	bool created;
	const char *verdict;
};

static int64_t whole_seconds(int64_t ttl_ms)
{
	return ttl_ms > 0 ? (ttl_ms + 999) / 1000 : 0;
}

/* Flags act in their order, so a t or an R sees the TTL that those before it have left. */
static int64_t ttl_seen_by(const struct meta *m, const struct outcome *o, char letter)
{
	int64_t ttl_ms = o->old_ttl_ms;

	for_each_flag(word, m) {
		if (word->bytes[0] == letter)
			break;
		if (word->bytes[0] == 'T' || (word->bytes[0] == 'N' && o->created))
			parse_ttl(span_after(*word, 1), &ttl_ms);
	}
	return ttl_ms;
}

static char *paste_flag(char *at, const struct meta *m, const struct outcome *o, struct span word)
{
	const char letter = word.bytes[0];
	int64_t ttl_ms;

	if (!((o->returns | FLAG('k') | FLAG('O')) & FLAG(letter)) || letter == 'v')
		return at;
	*at++ = ' ';
	*at++ = letter;
	switch (letter) {
	case 'O':
		return paste(at, span_after(word, 1));
	case 'k':
		at = paste(at, m->r.words[1]);
		return has(m, 'b') ? PASTE(at, " b") : at;
	case 'c':
		return paste_decimal(at, o->entry.cas);
	case 'f':
		return paste_decimal(at, o->entry.flags);
	case 's':
		return paste_decimal(at, o->entry.value.len);
	case 't':
		ttl_ms = ttl_seen_by(m, o, 't');
		return ttl_ms ? paste_decimal(at, whole_seconds(ttl_ms)) : PASTE(at, "-1");
	default:
		/* klru does not tell whether an entry has had a hit, or when. */
		return PASTE(at, "0");
	}
}

static void reply(const struct meta *m, const struct outcome *o)
{
	const bool with_value = has(m, 'v') && (o->returns & FLAG('v')) && o->entry.value.bytes;
	char *at = buffer_reserve(&replies, REPLY_LINE_MAX + (with_value ? o->entry.value.len : 0));

	if (with_value)
		at = paste_decimal(PASTE(at, "VA "), o->entry.value.len);
	else
		at = stpcpy(at, o->code);
	for_each_flag(word, m)
		at = paste_flag(at, m, o, *word);
	if (o->verdict)
		at = stpcpy(at, o->verdict);
	at = PASTE(at, "\r\n");
	if (with_value)
		at = PASTE(paste(at, o->entry.value), "\r\n");
	buffer_commit(&replies, at);
}

/* The reply to a command that changes an entry. With q, a plain success has none. */
static void reply_change(const struct meta *m, struct outcome *o, int err)
{
	if (!err)
		o->code = "HD";
	else if (err == -ENOENT)
		o->code = "NF";
	else
		o->code = err == -ESTALE ? "EX" : "NS";
	if (is_failure(err))
		reply_failure(&m->r, err);
	else if (err == -EDOM)
		reply_line(&m->r, NOT_A_NUMBER);
	else if (err || !has(m, 'q') || o->created)
		reply(m, o);
}

static const char *parse_get(struct meta *m)
{
	return parse_head(m, 2) ?: parse_meta_flags(m) ?: check_opaque(m);
}

static enum read_mode read_mode_of(const struct meta *m)
{
	if (has(m, 'u'))
		return READ_PEEK;
	return m->given & (FLAG('c') | FLAG('t') | FLAG('N') | FLAG('R')) ? READ_ALL : READ_VALUE;
}

/* Whether the client has won the right to compute the entry anew, or another has. */
static const char *judge(const struct meta *m, const struct outcome *o)
{
	const struct entry *entry = &o->entry;
	int64_t ttl_ms;

	if (o->created)
		return " W";
	if (entry->marks & MARK_STALE)
		return try_to_win(entry) ? " X W" : " Z X";
	if (!has(m, 'R') && !has(m, 'N'))
		return entry->marks & MARK_WON ? " Z" : NULL;
	ttl_ms = ttl_seen_by(m, o, 'R');
	if (ttl_ms && whole_seconds(ttl_ms) < whole_seconds(m->recache_ms))
		return try_to_win(entry) ? " W" : " Z";
	return was_won(entry) ? " Z" : NULL;
}

static void finish_get(const struct meta *m, struct outcome *o, int err)
{
	note_get(m->key, has(m, 'T'), o->created ? -ENOENT : err);
	if (!err) {
		o->code = "HD";
		o->returns = FLAG('c') | FLAG('f') | FLAG('h') | FLAG('l') | FLAG('s') | FLAG('t') |
			     FLAG('v');
		o->verdict = judge(m, o);
		reply(m, o);
	} else if (err != -ENOENT) {
		reply_failure(&m->r, err);
	} else if (!has(m, 'q')) {
		o->code = "EN";
		reply(m, o);
	}
}

static bool changes_entry(const struct meta *m)
{
	return has(m, 'T') || has(m, 'N');
}

static void get_and_change(const struct meta *m)
{
	/* A touch tells only the new TTL. */
	const bool peeks = has(m, 'T') && (has(m, 't') || has(m, 'R'));
	struct outcome o = {};
	int err;

	do {
		if (peeks && !cache_get(m->key, READ_PEEK, TTL_KEEP, &o.entry))
			o.old_ttl_ms = o.entry.ttl_ms;
		err = cache_get(m->key, has(m, 'u') ? READ_PEEK : READ_ALL, m->ttl_ms, &o.entry);
		if (!err && !peeks)
			o.old_ttl_ms = o.entry.ttl_ms;
		if (err == -ENOENT && has(m, 'N')) {
			o.old_ttl_ms = TTL_NONE;
			err = do_vivify(m->key, m->new_ttl_ms, &o.entry);
			o.created = !err;
		}
	} while (err == -EEXIST);
	finish_get(m, &o, err);
}

/* Parses the line after that of @last into @m, if it is a get that can join a batch. */
static bool parse_next_get(struct meta *m, const struct meta *last)
{
	struct span in = span_after(last->r.in, last->r.size);
	const char *newline;

	if (in.len < strlen("mg ") || memcmp(in.bytes, "mg ", strlen("mg ")) != 0)
		return false;
	newline = memchr(in.bytes, '\n', in.len);
	if (!newline || newline - in.bytes > LINE_BYTES_MAX)
		return false;
	line_begin(&m->r, last->r.session, in, newline);
	return !parse_get(m) && !changes_entry(m);
}

/* A multi-get is a run of gets, which begins with @gets[0]. Returns the bytes used. */
static size_t get_many(struct meta *gets)
{
	size_t count = 0, used = 0;

	do {
		batch_add(count, gets[count].key, read_mode_of(&gets[count]), TTL_KEEP);
		count++;
	} while (count < GETS_MAX && parse_next_get(&gets[count], &gets[count - 1]));
	batch_run(count);
	for (size_t i = 0; i < count && batch_goes_on(i); used += gets[i++].r.size) {
		struct outcome o = {};
		int err = batch_result(i, &o.entry);

		/* A win needs the CAS, which the mapping does not have. */
		if (!err && (o.entry.marks & MARK_STALE) && !o.entry.cas)
			err = cache_get(gets[i].key, READ_PEEK, TTL_KEEP, &o.entry);
		o.old_ttl_ms = o.entry.ttl_ms;
		finish_get(&gets[i], &o, err);
	}
	return used;
}

/* These return what is wrong with the request, or else reply to it and return NULL. */
static const char *run_get(struct meta *m)
{
	const char *error = parse_get(m);

	if (error)
		return error;
	if (changes_entry(m))
		get_and_change(m);
	else
		m->r.size = get_many(m);
	return NULL;
}

static const char *parse_store_mode(const struct meta *m, enum store_mode *mode)
{
	static const char letters[] = {
		[STORE_SET] = 'S', [STORE_ADD] = 'E', [STORE_REPLACE] = 'R', [STORE_APPEND] = 'A',
		[STORE_PREPEND] = 'P',
	};
	const char *letter = memchr(letters, m->mode ?: 'S', sizeof(letters));

	if (!letter)
		return "CLIENT_ERROR invalid mode for ms M token";
	*mode = letter - letters;
	if (has(m, 'C') && (*mode == STORE_SET || *mode == STORE_REPLACE))
		*mode = STORE_CAS;
	return NULL;
}

static const char *run_set(struct meta *m)
{
	struct outcome o = { .returns = FLAG('c') };
	const char *error = parse_head(m, 3);
	struct store store = {};
	int err;

	if (error)
		return error;
	if (!parse_length(m->r.words[2], &store.entry.value.len))
		return BAD_FORMAT;
	error = parse_meta_flags(m) ?: parse_store_mode(m, &store.mode) ?: check_opaque(m);
	if (error) {
		line_skip_value(&m->r, store.entry.value.len);
		return error;
	}
	if (!line_take_value(&m->r, &store.entry.value))
		return NULL;
	store.key = m->key;
	store.entry.flags = m->flags;
	store.entry.cas = m->cas;
	store.entry.ttl_ms = has(m, 'T') ? m->ttl_ms : TTL_NONE;
	store.or_stale = has(m, 'I');
	store.new_cas = has(m, 'c') ? &o.entry.cas : NULL;
	err = do_store(&store);
	reply_change(m, &o, err == -ENOENT && store.mode != STORE_CAS ? -ECANCELED : err);
	return NULL;
}

static const char *parse_change(struct meta *m)
{
	return parse_head(m, 2) ?: (parse_meta_flags(m) ? BAD_FLAG : check_opaque(m));
}

static const char *run_delete(struct meta *m)
{
	const char *error = parse_change(m);
	struct outcome o = {};
	const uint64_t *cas;

	if (error)
		return error;
	cas = has(m, 'C') ? &m->cas : NULL;
	reply_change(m, &o, has(m, 'I') ? do_invalidate(m->key, cas, m->ttl_ms) :
					  do_delete(m->key, cas));
	return NULL;
}

static const char *run_count(struct meta *m)
{
	const char *error = parse_change(m);
	char digits[DECIMAL_MAX];
	struct outcome o = {};
	struct count count;
	int err;

	if (error)
		return error;
	if (m->mode && !strchr("I+D-", m->mode))
		return "CLIENT_ERROR invalid mode for ma M token";
	count = (struct count){
		.key = m->key,
		.delta = m->delta,
		.down = m->mode == 'D' || m->mode == '-',
		.cas = m->cas,
		.ttl_ms = m->ttl_ms,
		.create = has(m, 'N'),
		.initial = m->initial,
		.initial_ttl_ms = m->new_ttl_ms,
		.new_cas = has(m, 'c') ? &o.entry.cas : NULL,
	};
	err = do_count(&count);
	o.returns = err ? 0 : FLAG('c') | FLAG('t') | FLAG('v');
	o.entry.value = (struct span){ digits, paste_decimal(digits, count.result) - digits };
	o.old_ttl_ms = count.old_ttl_ms;
	o.created = count.created;
	reply_change(m, &o, err);
	return NULL;
}

static const char *run_debug(struct meta *m)
{
	char line[REPLY_LINE_MAX];
	struct entry entry;
	int err;

	if (parse_head(m, 2) || (m->r.count > 2 && span_is(m->r.words[2], "b") && !decode_key(m)))
		return BAD_FORMAT;
	counters[CMD_META]++;
	err = cache_get(m->key, READ_PEEK, TTL_KEEP, &entry);
	if (err == -ENOENT)
		return "EN";
	if (err) {
		reply_failure(&m->r, err);
		return NULL;
	}
	snprintf(line, sizeof(line),
		 "ME %.*s exp=%" PRId64 " la=0 cas=%" PRIu64 " fetch=no cls=1 size=%zu",
		 (int)m->r.words[1].len, m->r.words[1].bytes, whole_seconds(entry.ttl_ms) ?: -1,
		 entry.cas, entry.value.len);
	reply_line(&m->r, line);
	return NULL;
}

static const char *run(struct meta *m, char command)
{
	switch (command) {
	case 'g':
		return run_get(m);
	case 's':
		return run_set(m);
	case 'd':
		return run_delete(m);
	case 'a':
		return run_count(m);
	case 'e':
		return run_debug(m);
	default:
		return command == 'n' ? "MN" : "ERROR";
	}
}

bool meta_run(struct request *r)
{
	/* The first is the command at hand, and a get may add those that follow it. */
	static struct meta commands[GETS_MAX];
	const char *line;

	if (r->words[0].len != 2 || r->words[0].bytes[0] != 'm')
		return false;
	commands->r = *r;
	line = run(commands, r->words[0].bytes[1]);
	if (line)
		reply_line(r, line);
	r->size = commands->r.size;
	return true;
}

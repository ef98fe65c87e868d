/* SPDX-License-Identifier: GPL-2.0 */
/* What the text and meta dialects share: lines of words, and a value after some. */
#ifndef MEMCACHED_LINE_H
#define MEMCACHED_LINE_H

#include "session.h"

#define LINE_BYTES_MAX	(8 << 10)
#define GET_BYTES_MAX	(4 << 20)	/* of the line of a get */
#define WORDS_MAX	20		/* more than any command but a get may have */

#define BAD_FORMAT	"CLIENT_ERROR bad command line format"
#define NOT_A_NUMBER	"CLIENT_ERROR cannot increment or decrement non-numeric value"

/**
 * struct request - a request that begins with a line
 * @session: whose it is
 * @in: all the input from its first byte on
 * @size: the bytes of it that are used up, which at first are the line's; 0 to wait for more
 * @rest: the part of the line that is not in @words
 * @words: the command, and what follows it
 * @count: how many there are
 * @quiet: the client has asked for no reply
 */
struct request {
	struct session *session;
	struct span in;
	size_t size;
	struct span rest;
	struct span words[WORDS_MAX];
	size_t count;
	bool quiet;
};

/* Takes the first word off @text. It is empty if there is none. */
static inline struct span next_word(struct span *text)
{
	const char *at = text->bytes, *end = at + text->len, *after;

	while (at != end && *at == ' ')
		at++;
	after = memchr(at, ' ', end - at) ?: end;
	*text = (struct span){ after, end - after };
	return (struct span){ at, after - at };
}

/* Reads the command of the line in @in that ends at @newline. line_split() reads the rest. */
void line_begin(struct request *r, struct session *s, struct span in, const char *newline);
void line_split(struct request *r);

bool parse_flags(struct span word, uint32_t *flags);
bool parse_ttl(struct span word, int64_t *ttl_ms);
bool parse_length(struct span word, size_t *len);

/*
 * Finds the @value, whose length is known, after the line. Returns false if it has yet to
 * arrive, or was refused. One that is too long to store is skipped, and left for do_store().
 */
bool line_take_value(struct request *r, struct span *value);
void line_skip_value(struct request *r, size_t len);

void reply_line(const struct request *r, const char *line);
void reply_failure(const struct request *r, int err);

/* meta.c: returns false if @r is no meta command. */
bool meta_run(struct request *r);

#endif

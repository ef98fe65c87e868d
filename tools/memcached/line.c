// SPDX-License-Identifier: GPL-2.0
#include "line.h"

void line_begin(struct request *r, struct session *s, struct span in, const char *newline)
{
	size_t len = newline - in.bytes;

	r->session = s;
	r->in = in;
	r->size = len + 1;
	if (len && newline[-1] == '\r')
		len--;
	/* To memcached, a line is a C string. */
	r->rest = (struct span){ in.bytes, strnlen(in.bytes, len) };
	r->words[0] = next_word(&r->rest);
	r->count = 1;
	r->quiet = false;
}

void line_split(struct request *r)
{
	while (r->count < WORDS_MAX && r->rest.len) {
		r->words[r->count] = next_word(&r->rest);
		r->count += r->words[r->count].len != 0;
	}
}

bool parse_flags(struct span word, uint32_t *flags)
{
	uint64_t number;

	if (!parse_unsigned(word, &number) || number > UINT32_MAX)
		return false;
	*flags = number;
	return true;
}

bool parse_ttl(struct span word, int64_t *ttl_ms)
{
	int64_t expiry;

	if (!parse_signed(word, &expiry))
		return false;
	*ttl_ms = ttl_from_expiry(expiry);
	return true;
}

bool parse_length(struct span word, size_t *len)
{
	uint64_t number;

	if (!parse_unsigned(word, &number) || number > INT32_MAX - strlen("\r\n"))
		return false;
	*len = number;
	return true;
}

void line_skip_value(struct request *r, size_t len)
{
	r->session->skip = len + strlen("\r\n");
}

bool line_take_value(struct request *r, struct span *value)
{
	if (value->len > KLRU_VALUE_MAX) {
		line_skip_value(r, value->len);
		return true;
	}
	value->bytes = r->in.bytes + r->size;
	r->size += value->len + strlen("\r\n");
	if (r->size > r->in.len) {
		r->size = 0;
		return false;
	}
	if (!memcmp(value->bytes + value->len, "\r\n", 2))
		return true;
	reply_line(r, "CLIENT_ERROR bad data chunk");
	return false;
}

void reply_line(const struct request *r, const char *line)
{
	struct span text = span_of(line);
	char *at;

	if (r->quiet)
		return;
	at = buffer_reserve(&replies, text.len + strlen("\r\n"));
	buffer_commit(&replies, PASTE(paste(at, text), "\r\n"));
}

void reply_failure(const struct request *r, int err)
{
	if (!r->quiet)
		buffer_add(&replies, SPAN("SERVER_ERROR "));
	reply_line(r, cache_explain(err));
}

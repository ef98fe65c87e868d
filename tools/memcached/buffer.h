/* SPDX-License-Identifier: GPL-2.0 */
/* Bytes: those of somebody else, and a buffer that grows. */
#ifndef MEMCACHED_BUFFER_H
#define MEMCACHED_BUFFER_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#define DECIMAL_MAX	20	/* digits of a 64-bit number */

struct span {
	const char *bytes;
	size_t len;
};

#define SPAN(literal)		((struct span){ literal, sizeof(literal) - 1 })
#define PASTE(at, literal)	paste(at, SPAN(literal))

static inline struct span span_of(const char *string)
{
	return (struct span){ string, strlen(string) };
}

static inline struct span span_after(struct span span, size_t count)
{
	return (struct span){ span.bytes + count, span.len - count };
}

static inline bool span_is(struct span span, const char *string)
{
	return span.len == strlen(string) && !memcmp(span.bytes, string, span.len);
}

/* These two write where there is room, and return the end. */
static inline char *paste(char *at, struct span span)
{
	return mempcpy(at, span.bytes, span.len);
}

static inline char *paste_decimal(char *at, uint64_t number)
{
	char *end = at + 1;

	/* As most flags are. */
	if (number < 10) {
		*at = '0' + number;
		return end;
	}
	for (uint64_t rest = number; rest >= 10; rest /= 10)
		end++;
	for (char *digit = end; digit != at; number /= 10)
		*--digit = '0' + number % 10;
	return end;
}

/* What memcached takes for a number: white space may come before it, and anything after more. */
bool parse_unsigned(struct span text, uint64_t *number);
bool parse_signed(struct span text, int64_t *number);

struct buffer {
	char *bytes;
	size_t len;
	size_t room;
};

void buffer_grow(struct buffer *buffer, size_t more);
void buffer_free(struct buffer *buffer);
/* Frees a buffer that all connections share, if a long value has made it large. */
void buffer_trim(struct buffer *buffer);

/* Returns the end of the contents, with room for @more bytes. */
static inline char *buffer_reserve(struct buffer *buffer, size_t more)
{
	if (buffer->room - buffer->len < more || !buffer->bytes)
		buffer_grow(buffer, more);
	return buffer->bytes + buffer->len;
}

/* The contents now reach to @end. */
static inline void buffer_commit(struct buffer *buffer, const char *end)
{
	buffer->len = end - buffer->bytes;
}

static inline void buffer_add(struct buffer *buffer, struct span span)
{
	buffer_commit(buffer, paste(buffer_reserve(buffer, span.len), span));
}

static inline struct span buffer_span(const struct buffer *buffer)
{
	return (struct span){ buffer->bytes, buffer->len };
}

#endif

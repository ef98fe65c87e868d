// SPDX-License-Identifier: GPL-2.0
#include <ctype.h>
#include <stdlib.h>
#include <sys/param.h>

#include "buffer.h"
#include "log.h"

#define ROOM_MIN	64
#define ROOM_KEPT	(256 << 10)

static inline bool parse_magnitude(struct span text, uint64_t *magnitude, bool *negative)
{
	const unsigned char *at = (const unsigned char *)text.bytes, *end = at + text.len, *first;

	while (at != end && *at <= ' ' && isspace(*at))
		at++;
	*negative = at != end && *at == '-';
	if (*negative || (at != end && *at == '+'))
		at++;
	*magnitude = 0;
	for (first = at; at != end && *at >= '0' && *at <= '9'; at++) {
		if (__builtin_mul_overflow(*magnitude, 10, magnitude) ||
		    __builtin_add_overflow(*magnitude, *at - '0', magnitude))
			return false;
	}
	return at != first && (at == end || !*at || isspace(*at));
}

bool parse_unsigned(struct span text, uint64_t *number)
{
	bool negative;

	return parse_magnitude(text, number, &negative) && !(negative && *number);
}

bool parse_signed(struct span text, int64_t *number)
{
	uint64_t magnitude;
	bool negative;

	if (!parse_magnitude(text, &magnitude, &negative) || magnitude > INT64_MAX)
		return false;
	*number = negative ? -(int64_t)magnitude : (int64_t)magnitude;
	return true;
}

/* The limits on connections keep memory bounded, and an exit loses no entry. */
void buffer_grow(struct buffer *buffer, size_t more)
{
	size_t needed = MAX(buffer->len + more, ROOM_MIN);

	buffer->room = MAX(needed, buffer->room + buffer->room / 2);
	buffer->bytes = realloc(buffer->bytes, buffer->room);
	if (!buffer->bytes)
		die("out of memory");
}

void buffer_free(struct buffer *buffer)
{
	free(buffer->bytes);
	*buffer = (struct buffer){};
}

void buffer_trim(struct buffer *buffer)
{
	if (buffer->room > ROOM_KEPT)
		buffer_free(buffer);
}

/* SPDX-License-Identifier: GPL-2.0 */
/* Buffered bytes, in layers: a file, then its decompression, then its conversion to UTF-8. */
#ifndef KLRU_TRACE_STREAM_H
#define KLRU_TRACE_STREAM_H

#include <stdbool.h>
#include <stdint.h>
#include <string.h>

#include "macros.h"

/* The fuzzer lowers these, to reach the edges of the buffers with small inputs. */
#ifndef STREAM_SIZE
#define STREAM_SIZE	262144		/* of a buffer, until a long line needs more */
#define TRACE_LINE_MAX	268435456
#endif

/* The least room that a layer is given, and the least input: iconv() splits no character. */
#define STREAM_STEP	4

/*
 * A failure ends a stream but leaves the bytes before it readable, so that the
 * reader meets it at the right line. All zero but for @fd is a file.
 */
struct stream {
	int fd;
	struct stream *source;
	/* Adds bytes at @end, uses some of @source, or sets @ended. */
	void (*produce)(struct stream *stream);
	void (*release)(struct stream *stream);
	char *data;		/* has a NUL at @end */
	size_t size;		/* of @data, less that NUL */
	size_t start, end;	/* the part of @data that is not yet taken */
	uint64_t used;		/* bytes taken since the beginning */
	bool ended;		/* nothing will be added */
	char failure[160];	/* why it ended early, or empty */
};

static inline const char *stream_bytes(const struct stream *stream)
{
	return stream->data ? stream->data + stream->start : "";
}

static inline size_t stream_length(const struct stream *stream)
{
	return stream->end - stream->start;
}

static inline void stream_take(struct stream *stream, size_t len)
{
	stream->start += len;
	stream->used += len;
}

static inline bool stream_has(const struct stream *stream, size_t at, const char *magic, size_t len)
{
	return stream_length(stream) >= at + len && !memcmp(stream_bytes(stream) + at, magic, len);
}

/* Buffers @want bytes unless the stream ends first, and returns how many there are. They move. */
size_t stream_fill(struct stream *stream, size_t want);
__printf(2, 3) void stream_fail(struct stream *stream, const char *format, ...);
void stream_close(struct stream *stream);

/* decode.c: these return the layer that the first bytes of @source call for, or else @source. */
struct stream *stream_decompress(struct stream *source);
struct stream *stream_to_utf8(struct stream *source);

#endif /* KLRU_TRACE_STREAM_H */

// SPDX-License-Identifier: GPL-2.0
#include <errno.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "stream.h"

static void read_file(struct stream *stream)
{
	ssize_t len = read(stream->fd, stream->data + stream->end, stream->size - stream->end);

	if (len > 0)
		stream->end += len;
	else if (!len)
		stream->ended = true;
	else if (errno != EINTR)
		stream_fail(stream, "cannot read: %s", strerror(errno));
}

size_t stream_fill(struct stream *stream, size_t want)
{
	size_t len = stream_length(stream);

	if (len >= want || stream->ended)
		return len;
	if (want + STREAM_STEP > stream->size) {
		size_t size = (want > STREAM_SIZE ? want : STREAM_SIZE) + STREAM_STEP;
		char *data = realloc(stream->data, size + 1);

		if (!data) {
			stream_fail(stream, "out of memory");
			return len;
		}
		stream->data = data;
		stream->size = size;
	}
	memmove(stream->data, stream->data + stream->start, len);
	stream->start = 0;
	stream->end = len;
	while (stream->end < want && !stream->ended)
		(stream->produce ?: read_file)(stream);
	stream->data[stream->end] = '\0';
	return stream->end;
}

void stream_fail(struct stream *stream, const char *format, ...)
{
	va_list args;

	va_start(args, format);
	vsnprintf(stream->failure, sizeof(stream->failure), format, args);
	va_end(args);
	stream->ended = true;
}

void stream_close(struct stream *stream)
{
	if (stream->source)
		stream_close(stream->source);
	free(stream->data);
	if (stream->release)
		stream->release(stream);
}

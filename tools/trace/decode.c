// SPDX-License-Identifier: GPL-2.0
/*
 * The layers that undo gzip, xz or zstd, and UTF-16 or UTF-32 after a byte-order mark. Files
 * that were joined with cat are read as one. Other text passes as it is: keys are only
 * compared with each other, so their code page does not matter.
 */
#include <errno.h>
#include <iconv.h>
#include <lzma.h>
#include <stdlib.h>
#include <zlib.h>
#include <zstd.h>
#include <zstd_errors.h>

#include "stream.h"

#define WINDOW_LOG_MAX	28	/* a header must not be able to claim all memory */
#define GZIP_WRAPPER	16	/* added to zlib's window bits */
#define TOO_LARGE	"needs more than the limit of 256 MiB; pipe it through its own decompressor"

struct decoder {
	struct stream stream;
	const char *name;
	/* One call of a library. It lowers the two counts, and returns NULL or what is wrong. */
	const char *(*step)(struct decoder *d, char *in, char *out);
	size_t in_left, out_left;
	bool complete;		/* the file may end here */
	/* One of these is in use. */
	z_stream gzip;
	lzma_stream xz;
	ZSTD_DCtx *zstd;
	iconv_t iconv;
};

static const char *gzip_step(struct decoder *d, char *in, char *out)
{
	z_stream *z = &d->gzip;
	int ret;

	/* Tapes and block devices pad a file with zeros. */
	if (d->complete && !*in) {
		while (d->in_left && !*in++)
			d->in_left--;
		return NULL;
	}
	z->next_in = (Bytef *)in;
	z->avail_in = d->in_left;
	z->next_out = (Bytef *)out;
	z->avail_out = d->out_left;
	ret = inflate(z, Z_NO_FLUSH);
	d->in_left = z->avail_in;
	d->out_left = z->avail_out;
	d->complete = ret == Z_STREAM_END;
	if (d->complete)
		inflateReset(z);
	return d->complete || ret == Z_OK || ret == Z_BUF_ERROR ? NULL : "is corrupt";
}

static const char *xz_step(struct decoder *d, char *in, char *out)
{
	lzma_stream *xz = &d->xz;
	lzma_ret ret;

	xz->next_in = (uint8_t *)in;
	xz->avail_in = d->in_left;
	xz->next_out = (uint8_t *)out;
	xz->avail_out = d->out_left;
	ret = lzma_code(xz, d->in_left ? LZMA_RUN : LZMA_FINISH);
	d->in_left = xz->avail_in;
	d->out_left = xz->avail_out;
	d->complete = ret == LZMA_STREAM_END;
	if (ret == LZMA_MEMLIMIT_ERROR || ret == LZMA_MEM_ERROR)
		return ret == LZMA_MEM_ERROR ? "needs more memory than there is" : TOO_LARGE;
	return d->complete || ret == LZMA_OK || ret == LZMA_BUF_ERROR ? NULL : "is corrupt";
}

static const char *zstd_step(struct decoder *d, char *in, char *out)
{
	ZSTD_outBuffer to = { out, d->out_left, 0 };
	ZSTD_inBuffer from = { in, d->in_left, 0 };
	size_t ret = ZSTD_decompressStream(d->zstd, &to, &from);

	d->in_left -= from.pos;
	d->out_left -= to.pos;
	d->complete = !ret;
	if (ZSTD_getErrorCode(ret) == ZSTD_error_frameParameter_windowTooLarge)
		return TOO_LARGE;
	return ZSTD_isError(ret) ? "is corrupt" : NULL;
}

static const char *iconv_step(struct decoder *d, char *in, char *out)
{
	bool stopped = iconv(d->iconv, &in, &d->in_left, &out, &d->out_left) == (size_t)-1;

	d->complete = !stopped;
	return stopped && errno == EILSEQ ? "is corrupt" : NULL;
}

static void produce(struct stream *stream)
{
	struct decoder *d = (struct decoder *)stream;
	struct stream *source = stream->source;
	size_t len = stream_fill(source, STREAM_STEP), room = stream->size - stream->end;
	const char *problem = NULL;

	d->in_left = len;
	d->out_left = room;
	if (len || !d->complete)
		problem = d->step(d, source->data + source->start, stream->data + stream->end);
	stream_take(source, len - d->in_left);
	stream->end += room - d->out_left;
	if (!problem && (d->in_left < len || d->out_left < room))
		return;
	if (problem)
		stream_fail(stream, "the %s data %s", d->name, problem);
	else if (source->failure[0])
		stream_fail(stream, "%s", source->failure);
	else if (!d->complete)
		stream_fail(stream, "the file is truncated: its %s data ends early", d->name);
	stream->ended = true;
}

static void release(struct stream *stream)
{
	struct decoder *d = (struct decoder *)stream;

	inflateEnd(&d->gzip);
	lzma_end(&d->xz);
	ZSTD_freeDCtx(d->zstd);
	if (d->iconv && (intptr_t)d->iconv != -1)
		iconv_close(d->iconv);
	free(d);
}

static bool start(struct decoder *d)
{
	if (d->step == gzip_step)
		return inflateInit2(&d->gzip, MAX_WBITS + GZIP_WRAPPER) == Z_OK;
	if (d->step == xz_step)
		return !lzma_stream_decoder(&d->xz, 1ULL << WINDOW_LOG_MAX, LZMA_CONCATENATED);
	if (d->step == iconv_step) {
		d->iconv = iconv_open("UTF-8", d->name);
		return (intptr_t)d->iconv != -1;
	}
	d->zstd = ZSTD_createDCtx();
	return d->zstd &&
	       !ZSTD_isError(ZSTD_DCtx_setParameter(d->zstd, ZSTD_d_windowLogMax, WINDOW_LOG_MAX));
}

static struct stream *add_layer(struct stream *source, const char *name,
				const char *(*step)(struct decoder *d, char *in, char *out))
{
	struct decoder *d = malloc(sizeof(*d));

	if (!d) {
		stream_fail(source, "out of memory");
		return source;
	}
	*d = (struct decoder){ .name = name, .step = step };
	d->stream = (struct stream){ .source = source, .produce = produce, .release = release };
	if (!start(d))
		stream_fail(&d->stream, "cannot start the decoder of %s", name);
	stream_fill(&d->stream, STREAM_SIZE);
	return &d->stream;
}

struct stream *stream_decompress(struct stream *source)
{
	/* A frame of zstd that holds no data, as in the output of pzstd. */
	bool empty = stream_has(source, 1, "\x2a\x4d\x18", 3) && *stream_bytes(source) >> 4 == 5;

	if (stream_has(source, 0, "\x1f\x8b\x08", 3))
		return add_layer(source, "gzip", gzip_step);
	if (stream_has(source, 0, "\3757zXZ", 5))
		return add_layer(source, "xz", xz_step);
	if (stream_has(source, 0, "\x28\xb5\x2f\xfd", 4) || empty)
		return add_layer(source, "zstd", zstd_step);
	return source;
}

struct stream *stream_to_utf8(struct stream *source)
{
	if (stream_has(source, 0, "\xff\xfe\0\0", 4) || stream_has(source, 0, "\0\0\xfe\xff", 4))
		return add_layer(source, "UTF-32", iconv_step);
	if (stream_has(source, 0, "\xff\xfe", 2) || stream_has(source, 0, "\xfe\xff", 2))
		return add_layer(source, "UTF-16", iconv_step);
	return source;
}

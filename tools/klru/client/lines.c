// SPDX-License-Identifier: GPL-2.0
/*
 * put, get and del with --lines: a key on each line of a file, escaped as keys
 * prints it, and sent to the kernel in batches.
 */
#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>

#include "client/request.h"
#include "client/value.h"

#define BATCH_ITEMS	256
#define GET_ROOM	4096	/* for each value of a batch; a longer one is fetched by itself */
#define BATCH_BYTES	(4 << 20)	/* of text, after which a batch is sent */
#define ESCAPED_MAX	(4 * (KLRU_KEY_MAX + KLRU_VALUE_MAX) + sizeof("\t\r"))

struct operation {
	int (*submit)(int fd, struct klru_item *items, size_t count);
	const char *action;
	const char *unmet;
};

struct batch {
	const struct request *request;
	const struct operation *operation;
	struct cli_text source;
	struct klru_item items[BATCH_ITEMS];
	struct {
		uint64_t number;
		char *key;
		char *value;
	} lines[BATCH_ITEMS];
	size_t count;
	char *text;	/* the lines, and the room of the gets */
	size_t used;
	uint64_t total, unmet, refused;
};

static struct cli_text place(const struct batch *batch, uint64_t line)
{
	return cli_format("%s, line %" PRIu64 ": ", batch->source.s, line);
}

/* Returns the status of a get, once its value has been printed. */
static int finish_get(const struct request *request, struct klru_item *item, const char *key,
		      const char *value)
{
	int err = item->status;

	if (err == -ERANGE) {
		value = request_room();
		klru_prep_get(item, key, item->key_len, request_room(), KLRU_VALUE_MAX);
		item->flags = request->item.flags;
		item->ttl_ms = request->item.ttl_ms;
		err = klru_get_item(request->fd, item);
	}
	if (!err && request->json) {
		request_print_json(item, key, value);
	} else if (!err) {
		cli_put_data(key, item->key_len);
		putchar('\t');
		cli_put_data(value, item->value_len);
		putchar('\n');
	}
	return err;
}

static void submit(struct batch *batch)
{
	const struct operation *operation = batch->operation;
	const struct request *request = batch->request;
	int done = operation->submit(request->fd, batch->items, batch->count);

	cli_check(done < 0 || (size_t)done == batch->count ? done : -EINTR, operation->action,
		  request->name);
	for (size_t i = 0; i < batch->count; i++) {
		struct klru_item *item = &batch->items[i];
		int err = item->status;

		if (item->buf_len)
			err = finish_get(request, item, batch->lines[i].key, batch->lines[i].value);
		if (request_is_unmet(err)) {
			batch->unmet++;
		} else if (err) {
			request_refuse(request, item, err, operation->action,
				       place(batch, batch->lines[i].number).s);
			batch->refused++;
		}
	}
	cli_flush();
	batch->total += batch->count;
	batch->count = 0;
	batch->used = 0;
}

static bool reject(const char *where, const char *why)
{
	cli_warn("%s%s", where, why);
	return false;
}

/* Reads a line into @text, less its LF or CRLF. */
static bool read_line(FILE *file, char *text, const char *where)
{
	size_t len = 0;
	int c;

	while ((c = getc_unlocked(file)) != EOF && c != '\n') {
		if (!c)
			return reject(where, "a NUL byte; write it as \\x00, or convert UTF-16");
		if (len == ESCAPED_MAX - 1 || (len == BATCH_BYTES && !memchr(text, '\t', len)))
			return reject(where, "longer than any key and value");
		text[len++] = (char)c;
	}
	if (ferror(file))
		return reject(where, strerror(errno));
	text[len - (len && text[len - 1] == '\r')] = '\0';
	return true;
}

static bool add_line(struct batch *batch, char *line, uint64_t number, const char *where)
{
	bool put = batch->operation->submit == klru_put_many;
	struct klru_item *item = &batch->items[batch->count];
	char *value = line;

	batch->used = line + strlen(line) + 1 - batch->text;
	strsep(&value, "\t");
	if (put && !value)
		return reject(where, "no tab between a key and a value");
	if (value && (!put || strchr(value, '\t')))
		return reject(where, "a tab too many; in a key or a value, write it as \\t");
	*item = batch->request->item;
	if (!cli_decode(line, &item->key_len, where) ||
	    !request_check_key(line, item->key_len, where) ||
	    (put && !cli_decode(value, &item->value_len, where)))
		return false;
	if (put && !value_check(batch->request->type, value, item->value_len, where))
		return false;
	if (batch->operation->submit == klru_get_many) {
		value = &batch->text[batch->used];
		item->buf_len = GET_ROOM;
		batch->used += GET_ROOM;
	}
	item->key = (uintptr_t)line;
	item->value = (uintptr_t)value;
	batch->lines[batch->count].number = number;
	batch->lines[batch->count].key = line;
	batch->lines[batch->count++].value = value;
	return true;
}

/* A malformed line ends the run, once the lines before it are done. */
static int run(const struct request *request, const struct operation *operation)
{
	static struct batch batch;
	FILE *file = request_open(request->lines, &batch.source);
	bool sound = true;

	batch.text = cli_realloc(NULL, BATCH_BYTES + ESCAPED_MAX + GET_ROOM, 1);
	batch.request = request;
	batch.operation = operation;
	for (uint64_t number = 1; sound && !feof(file); number++) {
		struct cli_text where = place(&batch, number);
		char *line = &batch.text[batch.used];

		sound = read_line(file, line, where.s);
		if (number == 1)
			line = cli_skip_bom(line);
		if (sound && *line)
			sound = add_line(&batch, line, number, where.s);
		if (batch.count == BATCH_ITEMS || batch.used > BATCH_BYTES)
			submit(&batch);
	}
	fclose(file);
	if (batch.count)
		submit(&batch);
	free(batch.text);
	if (batch.unmet)
		cli_warn("%s: %s of %s", operation->unmet, cli_count(batch.unmet).s,
			 cli_count(batch.total).s);
	if (!sound || batch.refused)
		return STATUS_ERROR;
	return batch.unmet ? STATUS_UNMET : STATUS_DONE;
}

int lines_put(const struct request *request)
{
	static const struct operation put = { klru_put_many, "put into", "not stored" };

	return run(request, &put);
}

int lines_get(const struct request *request)
{
	static const struct operation get = { klru_get_many, "get from", "not found" };

	return run(request, &get);
}

int lines_delete(const struct request *request)
{
	static const struct operation delete = { klru_delete_many, "delete from", "not found" };

	return run(request, &delete);
}

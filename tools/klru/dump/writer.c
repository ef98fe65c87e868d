// SPDX-License-Identifier: GPL-2.0
/* Writing the format. */
#include <string.h>
#include <zlib.h>

#include "dump/format.h"

#define BLOCK_TARGET (64U << 10)

_Static_assert(BLOCK_TARGET + DUMP_ENTRY_HEAD + KLRU_KEY_MAX + KLRU_VALUE_MAX <= DUMP_BLOCK_MAX,
	       "any entry fits a block that has not reached its target");

static bool write_checked(struct dump_writer *w, const uint8_t *bytes, size_t len)
{
	uint8_t checksum[4], *at = checksum;

	w->checksum = crc32(w->checksum, bytes, len);
	dump_put(&at, w->checksum, 4);
	return fwrite(bytes, len, 1, w->out) && fwrite(checksum, sizeof(checksum), 1, w->out);
}

static bool write_block(struct dump_writer *w, enum dump_block kind, size_t len)
{
	uint8_t head[8], *at = head;

	dump_put(&at, kind, 4);
	dump_put(&at, len, 4);
	w->used = 0;
	return write_checked(w, head, sizeof(head)) && write_checked(w, w->block, len);
}

bool dump_write_head(struct dump_writer *w, const struct dump_head *head)
{
	uint8_t start[DUMP_MAGIC_BYTES + 4], *at = mempcpy(start, DUMP_MAGIC, DUMP_MAGIC_BYTES);

	dump_put(&at, DUMP_VERSION, 4);
	return write_checked(w, start, sizeof(start)) &&
	       write_block(w, DUMP_SETTINGS, dump_put_head(w->block, head) - w->block);
}

bool dump_write_entry(struct dump_writer *w, const struct dump_entry *entry)
{
	uint8_t *at = w->block + w->used;

	if (!w->used)
		dump_put(&at, entry->wall_ms, 8);
	dump_put(&at, entry->key_len, 1);
	dump_put(&at, entry->type, 1);
	dump_put(&at, entry->grade, 1);
	dump_put(&at, entry->value_len, 4);
	dump_put(&at, entry->weight, 8);
	dump_put(&at, entry->ttl_ms, 8);
	dump_put(&at, entry->idle_ms, 8);
	at = mempcpy(at, entry->key, entry->key_len);
	at = mempcpy(at, entry->value, entry->value_len);
	w->used = at - w->block;
	w->entries++;
	return w->used < BLOCK_TARGET || write_block(w, DUMP_ENTRIES, w->used);
}

bool dump_write_end(struct dump_writer *w)
{
	uint8_t *at = w->block;

	if (w->used && !write_block(w, DUMP_ENTRIES, w->used))
		return false;
	dump_put(&at, w->entries, 8);
	return write_block(w, DUMP_END, 8) && !fflush(w->out);
}

// SPDX-License-Identifier: GPL-2.0
/* Reading the format. No byte is believed before its checksum, and not even then. */
#include <errno.h>
#include <inttypes.h>
#include <stdarg.h>
#include <string.h>
#include <sys/param.h>
#include <zlib.h>

#include "dump/format.h"
#include "macros.h"

static __printf(2, 3) bool refuse(struct dump_reader *r, const char *format, ...)
{
	va_list args;

	va_start(args, format);
	vsnprintf(r->error, sizeof(r->error), format, args);
	va_end(args);
	return false;
}

static bool flawed(struct dump_reader *r, const char *how)
{
	return refuse(r, "it is damaged: %s, before byte %" PRIu64, how, r->offset);
}

static bool read_bytes(struct dump_reader *r, uint8_t *to, size_t len)
{
	size_t got = fread(to, 1, len, r->in);

	r->offset += got;
	if (ferror(r->in))
		return refuse(r, "%s", strerror(errno));
	if (!r->offset)
		return refuse(r, "it is empty");
	if (got < len)
		return refuse(r, "it is cut short, after %" PRIu64 " bytes", r->offset);
	if (r->copy && fwrite(to, 1, len, r->copy) < len)
		return refuse(r, "a temporary copy failed: %s", strerror(errno));
	return true;
}

/* Read the checksum that follows these bytes. */
static bool verify(struct dump_reader *r, const uint8_t *bytes, size_t len)
{
	uint8_t checksum[4];
	const uint8_t *at = checksum;

	if (!read_bytes(r, checksum, sizeof(checksum)))
		return false;
	r->checksum = crc32(r->checksum, bytes, len);
	return dump_get(&at, 4) == r->checksum || flawed(r, "a checksum is wrong");
}

static bool read_block(struct dump_reader *r, uint32_t *kind)
{
	uint8_t head[8];
	const uint8_t *at = head;
	uint32_t len;

	if (!read_bytes(r, head, sizeof(head)) || !verify(r, head, sizeof(head)))
		return false;
	*kind = dump_get(&at, 4);
	len = dump_get(&at, 4);
	if (len < 8 || len > DUMP_BLOCK_MAX)
		return flawed(r, "a block has an impossible length");
	if (!read_bytes(r, r->block, len) || !verify(r, r->block, len))
		return false;
	r->next = r->block;
	r->end = r->block + len;
	return true;
}

static bool refuse_stranger(struct dump_reader *r, const uint8_t *start)
{
	static const char *const packers[][2] = {
		{ "\x1f\x8b", "zcat" },
		{ "\x28\xb5\x2f\xfd", "zstdcat" },
		{ "\xfd\x37zXZ", "xzcat" },
	};

	for (size_t i = 0; i < ARRAY_SIZE(packers); i++)
		if (!memcmp(start, packers[i][0], strlen(packers[i][0])))
			return refuse(r, "it is compressed; pipe it through %s", packers[i][1]);
	if (memmem(start, DUMP_MAGIC_BYTES, "klru", 4))
		return refuse(r, "it is damaged, or not a dump; was it copied as text?");
	return refuse(r, "it is not a dump of klru");
}

static bool read_version(struct dump_reader *r, uint32_t *version)
{
	uint8_t start[DUMP_MAGIC_BYTES + 4] = {};
	const uint8_t *at = start + DUMP_MAGIC_BYTES;
	bool whole = read_bytes(r, start, sizeof(start));

	*version = dump_get(&at, 4);
	if (memcmp(start, DUMP_MAGIC, MIN(r->offset, DUMP_MAGIC_BYTES)) != 0)
		return refuse_stranger(r, start);
	if (!whole || !verify(r, start, sizeof(start)))
		return false;
	if (*version > DUMP_VERSION)
		return refuse(r, "it has version %u of the format, and needs a newer klru",
			      *version);
	return *version || flawed(r, "there is no version 0");
}

bool dump_read_head(struct dump_reader *r, struct dump_head *head)
{
	uint32_t version, kind;

	if (!read_version(r, &version) || !read_block(r, &kind))
		return false;
	if (kind != DUMP_SETTINGS || !dump_get_head(r->next, r->end, version, head))
		return flawed(r, "the settings are missing");
	r->next = r->end;
	return !head->config.name[KLRU_NAME_MAX] || flawed(r, "the name has no end");
}

static bool check_end(struct dump_reader *r, uint32_t kind)
{
	if (kind != DUMP_END || r->end - r->next != 8)
		return flawed(r, "a block is of no known kind");
	if (dump_get(&r->next, 8) != r->entries)
		return flawed(r, "the count of entries is wrong");
	if (getc(r->in) != EOF)
		return refuse(r, "it is damaged: more follows its end, at byte %" PRIu64,
			      r->offset);
	return !ferror(r->in) || refuse(r, "%s", strerror(errno));
}

static bool take_entry(struct dump_reader *r, struct dump_entry *e)
{
	if (r->end - r->next < DUMP_ENTRY_HEAD)
		return flawed(r, "an entry passes the end of its block");
	e->key_len = dump_get(&r->next, 1);
	e->type = dump_get(&r->next, 1);
	e->grade = dump_get(&r->next, 1);
	e->value_len = dump_get(&r->next, 4);
	e->weight = dump_get(&r->next, 8);
	e->ttl_ms = dump_get(&r->next, 8);
	e->idle_ms = dump_get(&r->next, 8);
	e->wall_ms = r->wall_ms;
	if (!e->key_len || e->type > KLRU_TYPE_MAX || e->value_len > KLRU_VALUE_MAX || !e->weight ||
	    e->weight > KLRU_CAPACITY_MAX || e->ttl_ms > KLRU_TIME_MAX ||
	    e->idle_ms > KLRU_TIME_MAX)
		return flawed(r, "an entry has a field that is out of range");
	if ((size_t)(r->end - r->next) < e->key_len + e->value_len)
		return flawed(r, "an entry passes the end of its block");
	e->key = r->next;
	e->value = r->next + e->key_len;
	r->next += e->key_len + e->value_len;
	r->entries++;
	return true;
}

int dump_read_entry(struct dump_reader *r, struct dump_entry *entry)
{
	uint32_t kind;

	if (r->next == r->end) {
		if (!read_block(r, &kind))
			return -1;
		if (kind != DUMP_ENTRIES)
			return check_end(r, kind) ? 0 : -1;
		r->wall_ms = dump_get(&r->next, 8);
	}
	return take_entry(r, entry) ? 1 : -1;
}

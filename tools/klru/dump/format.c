// SPDX-License-Identifier: GPL-2.0
/* What the reader and the writer share: numbers, and the block of settings. */
#include <endian.h>
#include <string.h>

#include "dump/format.h"
#include "fields.h"
#include "macros.h"

/* Version 1 has the flags and then these settings, in 4 bytes each, and the last 9 in 8. */
static const char *const version_1[] = {
	"policy", "shards", "max_key", "max_value", "map_value", "map_bytes", "batch", "admit_k",
	"history", "filter", "mrc", "no_reclaim", "uid", "gid", "mode", "capacity", "max_bytes",
	"ttl_ms", "idle_ms", "reclaim_floor", "tuner_ceiling", "tuner_floor", "tuner_rate",
	"tuner_cooldown_ms",
};

#define VERSION_1_NARROW	15
#define VERSION_1_BYTES		(4 + VERSION_1_NARROW * 4 + 9 * 8)

void dump_put(uint8_t **at, uint64_t number, size_t bytes)
{
	uint64_t little = htole64(number);

	*at = mempcpy(*at, &little, bytes);
}

uint64_t dump_get(const uint8_t **at, size_t bytes)
{
	uint64_t little = 0;

	memcpy(&little, *at, bytes);
	*at += bytes;
	return le64toh(little);
}

uint8_t *dump_put_head(uint8_t *at, const struct dump_head *head)
{
	at = mempcpy(at, head->config.name, sizeof(head->config.name));
	dump_put(&at, head->entries, 8);
	klru_for_each_setting(s) {
		at = mempcpy(at, s->name, strlen(s->name) + 1);
		dump_put(&at, klru_setting_get(s, &head->config), 8);
	}
	return at;
}

static void take_setting(struct dump_head *head, const char *name, uint64_t value)
{
	klru_for_each_setting(s) {
		if (!strcmp(s->name, name)) {
			klru_setting_set(s, &head->config, value);
			return;
		}
	}
	if (value)
		snprintf(head->unknown, sizeof(head->unknown), "%s", name);
}

bool dump_get_head(const uint8_t *at, const uint8_t *end, uint32_t version, struct dump_head *head)
{
	memset(head, 0, sizeof(*head));
	if ((size_t)(end - at) < sizeof(head->config.name) + 8)
		return false;
	memcpy(head->config.name, at, sizeof(head->config.name));
	at += sizeof(head->config.name);
	head->entries = dump_get(&at, 8);
	if (version == 1) {
		if (end - at != VERSION_1_BYTES)
			return false;
		head->config.flags = dump_get(&at, 4);
		for (size_t i = 0; i < ARRAY_SIZE(version_1); i++)
			take_setting(head, version_1[i],
				     dump_get(&at, i < VERSION_1_NARROW ? 4 : 8));
	}
	while (at < end) {
		const char *name = (const char *)at;
		size_t len = strnlen(name, end - at);

		if ((size_t)(end - at) < len + 1 + 8)
			return false;
		at += len + 1;
		take_setting(head, name, dump_get(&at, 8));
	}
	return true;
}

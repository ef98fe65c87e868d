// SPDX-License-Identifier: MIT
#include "fields.h"

#define ROW(field, ...) { offsetof(struct klru_config, field), \
			  sizeof(((struct klru_config *)0)->field), __VA_ARGS__ }

const struct klru_setting klru_settings[] = {
#define KLRU_SETTING(field, bit, kind, max, usual, option, help) \
	ROW(field, #field, option, help, bit, max, usual, KLRU_##kind, 0),
#define KLRU_FLAG(name, flag, option, help) \
	ROW(flags, #name, option, help, 0, 1, 0, KLRU_SWITCH, flag),
#include <linux/klru_fields.h>
	{}
};

uint64_t klru_setting_get(const struct klru_setting *s, const struct klru_config *config)
{
	const void *at = (const char *)config + s->offset;

	if (s->flag)
		return !!(config->flags & s->flag);
	return s->size == sizeof(__u64) ? *(const __u64 *)at : *(const __u32 *)at;
}

void klru_setting_set(const struct klru_setting *s, struct klru_config *config, uint64_t value)
{
	void *at = (char *)config + s->offset;

	if (s->flag)
		config->flags = value ? config->flags | s->flag : config->flags & ~s->flag;
	else if (s->size == sizeof(__u64))
		*(__u64 *)at = value;
	else
		*(__u32 *)at = value < UINT32_MAX ? value : UINT32_MAX;
}

const char *klru_setting_name(uint64_t bit)
{
	const struct klru_setting *s = klru_settings;

	while (s->name && s->bit != bit)
		s++;
	return s->name;
}

// SPDX-License-Identifier: GPL-2.0
/* The instances of klru apply. They are made or widened before their caches, and cut after. */
#include "apply/apply.h"

static int control = -1;

static struct instance_section *described(const struct sections *sections, const char *name)
{
	for (size_t i = 0; i < sections->instance_count; i++)
		if (!strcmp(sections->instances[i].wanted.config.name, name))
			return &sections->instances[i];
	return NULL;
}

void instances_adopt_caches(struct sections *sections)
{
	for (size_t i = 0; i < sections->count; i++) {
		struct section *s = &sections->all[i];

		s->instance = described(sections, cli_instance_of(s->name).name);
		if (!s->instance || s->instance->wanted.rights.uid == INSTANCE_UNSET ||
		    s->wanted.config.mask & KLRU_SET_UID)
			continue;
		s->wanted.config.uid = s->instance->wanted.rights.uid;
		s->wanted.config.mask |= KLRU_SET_UID;
		s->wanted.given.uid = UINT32_MAX;
	}
}

void instances_check(struct sections *sections)
{
	for (size_t i = 0; i < sections->instance_count; i++) {
		struct instance_section *s = &sections->instances[i];

		cli_place = s->place;
		if (control < 0)
			control = instance_control("create or tune", s->wanted.config.name);
		s->exists = instance_find(control, s->wanted.config.name, &s->before);
	}
}

static uint64_t larger(uint64_t a, uint64_t b)
{
	return a > b ? a : b;
}

void instances_make_room(struct sections *sections)
{
	for (size_t i = 0; i < sections->instance_count; i++) {
		struct instance_section *s = &sections->instances[i];
		struct instance wider = s->wanted;

		cli_place = s->place;
		wider.config.max_memory = larger(wider.config.max_memory,
						 s->before.config.max_memory);
		wider.config.max_caches = larger(wider.config.max_caches,
						 s->before.config.max_caches);
		if (s->exists)
			instance_tune(control, &wider);
		else
			instance_create(control, &s->wanted);
		s->touched = true;
	}
}

void instances_finish(const struct sections *sections)
{
	for (size_t i = 0; i < sections->instance_count; i++) {
		cli_place = sections->instances[i].place;
		instance_tune(control, &sections->instances[i].wanted);
	}
}

void instances_undo(const struct sections *sections)
{
	for (size_t i = 0; i < sections->instance_count; i++) {
		const struct instance_section *s = &sections->instances[i];

		if (s->touched && s->exists)
			instance_try_tune(control, &s->before);
		else if (s->touched)
			klru_instance_destroy(control, s->wanted.config.name);
	}
}

static void report(const struct instance_section *s, bool dry_run)
{
	const struct klru_instance_config *old = &s->before.config, *new = &s->wanted.config;
	struct instance_rights rights = instance_new_rights(s->before.rights, s->wanted.rights);
	const struct {
		const char *name;
		bool differs;
	} settings[] = {
		{ "max_memory", new->max_memory && new->max_memory != old->max_memory },
		{ "max_caches", new->max_caches && new->max_caches != old->max_caches },
		{ "uid", rights.uid != s->before.rights.uid },
		{ "gid", rights.gid != s->before.rights.gid },
		{ "mode", rights.mode != s->before.rights.mode },
	};
	const char *tuned = dry_run ? "would tune " : "tuned ";
	size_t changes = 0;

	printf("instance %s: ", new->name);
	if (!s->exists) {
		puts(dry_run ? "would create" : "created");
		return;
	}
	for (size_t i = 0; i < ARRAY_SIZE(settings); i++)
		if (settings[i].differs)
			printf("%s%s", changes++ ? ", " : tuned, settings[i].name);
	puts(changes ? "" : "unchanged");
}

void instances_report(const struct sections *sections, bool dry_run)
{
	for (size_t i = 0; i < sections->instance_count; i++)
		report(&sections->instances[i], dry_run);
}

/* SPDX-License-Identifier: GPL-2.0 */
/* What the parts of klru apply share. */
#ifndef KLRU_APPLY_H
#define KLRU_APPLY_H

#include "client/instance.h"
#include "client/settings.h"

#define APPLY_CACHES_MAX	4096
#define APPLY_LINE_MAX		4096
/* A section that names none of these leaves them as they are, or as its dump has them. */
#define APPLY_SIZE		(KLRU_SET_CAPACITY | KLRU_SET_MAX_BYTES | KLRU_SET_TUNER_CEILING | \
				 KLRU_SET_TUNER_FLOOR)

/* An instance, as a file describes it. */
struct instance_section {
	struct cli_place place;		/* of its heading */
	struct instance wanted;
	bool exists;
	struct instance before;		/* if it exists */
	bool touched;			/* by this run */
};

/* A cache, likewise. */
struct section {
	char name[CLI_NAME_SIZE];
	const struct instance_section *instance;	/* its own, if a file describes that */
	struct cli_place place;		/* of its heading */
	struct settings wanted;
	char *cgroup;			/* the one that is to pay, or NULL */
	struct cli_place cgroup_place;
	bool persist;
	bool exists;
	uint64_t changes;		/* if it exists, the KLRU_SET_* bits of what differs */
	bool made;			/* by this run */
	bool restored;			/* likewise */
};

struct sections {
	struct section *all;
	size_t count;
	struct instance_section *instances;
	size_t instance_count;
};

/* conf.c: adds the sections of a file, or of the standard input for "-" */
void conf_read(const char *file, struct sections *sections);

/* instances.c, in the order of their use */
/* Tells each cache its instance, whose owner it takes unless it names one. */
void instances_adopt_caches(struct sections *sections);
void instances_check(struct sections *sections);
void instances_make_room(struct sections *sections);
void instances_finish(const struct sections *sections);
void instances_undo(const struct sections *sections);
void instances_report(const struct sections *sections, bool dry_run);

/* cgroup.c: @path is as in /proc/PID/cgroup */
void cgroup_check(const char *path);
/* What this process then allocates, @path pays for, until it leaves or exits. */
void cgroup_enter(const char *path);
void cgroup_leave(void);

/* persist.c: the last two return false once they have reported a failure */
void persist_take_dumps(const char *directory);
bool persist_has_dump(const struct section *s);
bool persist_restore(const struct section *s, int draft);
bool persist_dump(const struct section *s, const char *directory, bool dry_run);

#endif /* KLRU_APPLY_H */

/* SPDX-License-Identifier: GPL-2.0 */
/* Instances, which are limits in the module and rights on a node. Errors are reported and exit. */
#ifndef KLRU_INSTANCE_H
#define KLRU_INSTANCE_H

#include "cli.h"

/* A member of this value is left as it is, or is not known. */
#define INSTANCE_UNSET UINT32_MAX

struct instance_rights {
	uint32_t uid, gid, mode;
};

struct instance {
	struct klru_instance_config config;	/* a limit of 0 is left as it is */
	struct instance_rights rights;
};

/* An instance of which nothing is asked yet, and one option of it, without its dashes. */
struct instance instance_begin(void);
void instance_set(struct instance *wanted, const char *option, const char *text);
void instance_set_name(struct instance *wanted, const char *name);

struct cli_text instance_device(const char *name);
/* The uid of the device's owner, or 0 if the device is not there. */
uint32_t instance_owner(const char *name);
/* A descriptor through which instances are managed. @action and @name are for a refusal. */
int instance_control(const char *action, const char *name);
/* Whether there is an instance after the name in @now, which then describes it. */
bool instance_next(int control, struct instance *now);
bool instance_find(int control, const char *name, struct instance *now);
/* Makes it whole, or not at all. */
void instance_create(int control, const struct instance *wanted);
void instance_tune(int control, const struct instance *wanted);
/* The same without a word, to undo a tune while the command exits. */
void instance_try_tune(int control, const struct instance *wanted);
void instance_destroy(int control, const char *name);
/* The rights that a node with @now has after a tune. */
struct instance_rights instance_new_rights(struct instance_rights now,
					   struct instance_rights wanted);

#endif /* KLRU_INSTANCE_H */

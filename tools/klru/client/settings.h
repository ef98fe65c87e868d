/* SPDX-License-Identifier: GPL-2.0 */
/* The fields of struct klru_config, as options of create and tune and as the view of info. */
#ifndef KLRU_SETTINGS_H
#define KLRU_SETTINGS_H

#include "output/view.h"

struct settings {
	struct klru_config config;	/* the defaults, changed by every option */
	struct klru_config given;	/* has the bits set that the options speak of */
	bool update;
};

/* Fixed settings and --update are refused unless @creating. */
struct settings settings_parse(int argc, char **argv, bool creating);
/* For a command with options of its own: describes these, numbered from @first. */
#define SETTINGS_OPTIONS_MAX 64
void settings_options(struct option *options, int first);
/* The same from elsewhere, one by one. @option has no dashes; @text is NULL without a value. */
void settings_begin(void);
void settings_begin_from(const struct klru_config *config);
void settings_set(const char *option, const char *text);
struct settings settings_end(bool creating);
/* Clears an owner or a group that the mask does not name, which a create would ask for. */
void settings_forget_owners(struct klru_config *config);
/* The lines of --help for the settings that a tune can change, or for the others. */
void settings_help(bool live);
/* All but the name. */
void settings_view(struct view *view, const struct klru_config *config);

#endif /* KLRU_SETTINGS_H */

/* SPDX-License-Identifier: GPL-2.0 */
/* The fields of struct klru_config, as options of create and tune and as the view of info. */
#ifndef KLRU_SETTINGS_H
#define KLRU_SETTINGS_H

#include "view.h"

/* Applies every option to @config and its mask. Fixed settings are refused unless @creating. */
void settings_parse(int argc, char **argv, struct klru_config *config, bool creating);
void settings_view(struct view *view, const struct klru_config *config);

#endif /* KLRU_SETTINGS_H */

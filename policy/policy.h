/* SPDX-License-Identifier: GPL-2.0 */
/* The table of policies. */
#ifndef _KLRU_POLICY_H
#define _KLRU_POLICY_H

#include "policy/order.h"

const struct klru_policy_ops *klru_policy_find(u32 policy);
u32 klru_policy_mask(void);
int klru_ranking_init(struct klru_ranking *r, struct klru_store *store,
		      const struct klru_config *config, struct work_struct *sweep);
void klru_ranking_exit(struct klru_ranking *r);

#endif /* _KLRU_POLICY_H */

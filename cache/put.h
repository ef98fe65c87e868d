/* SPDX-License-Identifier: GPL-2.0 */
/* The put on behalf of a program. */
#ifndef _KLRU_PUT_H
#define _KLRU_PUT_H

#include "cache/user.h"

int __klru_put_from_user(struct klru_cache *c, const void *key, size_t key_len,
			 const void __user *value, size_t value_len,
			 const struct klru_put_opts *opts, const struct klru_permit *permit,
			 const struct klru_load *load);

#endif /* _KLRU_PUT_H */

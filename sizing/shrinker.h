/* SPDX-License-Identifier: GPL-2.0 */
/* When the kernel's reclaim may have entries. */
#ifndef _KLRU_SHRINKER_H
#define _KLRU_SHRINKER_H

int klru_shrinker_init(void);
void klru_shrinker_exit(void);

#endif /* _KLRU_SHRINKER_H */

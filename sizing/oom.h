/* SPDX-License-Identifier: GPL-2.0 */
/* Giving memory back instead of an OOM kill. */
#ifndef _KLRU_OOM_H
#define _KLRU_OOM_H

void klru_oom_init(void);
void klru_oom_exit(void);

#endif /* _KLRU_OOM_H */

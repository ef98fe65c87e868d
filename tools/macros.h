/* SPDX-License-Identifier: GPL-2.0 */
/* The kernel's common macros, for the command, the tests and the benchmark. */
#ifndef KLRU_MACROS_H
#define KLRU_MACROS_H

#define ARRAY_SIZE(array)	(sizeof(array) / sizeof((array)[0]))
#define __printf(string, first)	__attribute__((__format__(__printf__, string, first)))
#define __noreturn		__attribute__((__noreturn__))

#endif

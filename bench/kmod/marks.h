/* SPDX-License-Identifier: GPL-2.0 */
/* Instructions that do nothing, by whose last four bytes bench/plugin follows a measurement. */
#ifndef BENCH_MARKS_H
#define BENCH_MARKS_H

#define BENCH_MARK_START	0x6b6c7230	/* this CPU's timed operations begin */
#define BENCH_MARK_OP		0x6b6c7231	/* each of them, in the kernel */
#define BENCH_MARK_PAUSE	0x6b6c7232	/* a block of them has ended */
#define BENCH_MARK_REPORT	0x6b6c7233	/* all CPUs have stopped */

#ifdef __x86_64__
#define bench_mark(mark)	({ asm volatile("nopl %c0(%%rax)" : : "i" (mark)); })
#elif defined(__bpf__)
#define bench_mark(mark)	({ long r; asm volatile("%0 = %1" : "=r" (r) : "i" (mark)); })
#else
#define bench_mark(mark)	((void)(mark))
#endif

#endif /* BENCH_MARKS_H */

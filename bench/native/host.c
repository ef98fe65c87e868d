// SPDX-License-Identifier: GPL-2.0
/* What the kernel's half asks of the process: memory, the time and a segment register. */
#include <asm/prctl.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

#include "native.h"

#define PAGE	4096
#define ALIGN	(1UL << 30)

void host_die(const char *why)
{
	fprintf(stderr, "native: %s\n", why);
	_exit(1);
}

/* Zeros on huge pages, which is how the kernel maps its own memory. */
void *host_map(unsigned long bytes)
{
	char *p = mmap(NULL, bytes + ALIGN, PROT_READ | PROT_WRITE,
		       MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);

	if (p == MAP_FAILED)
		host_die("there is too little address space");
	p += -(uintptr_t)p % ALIGN;
	madvise(p, bytes, MADV_HUGEPAGE);
	return p;
}

/* A sparse file, in which a shared page lies at its own address. */
static int shared_pages(void)
{
	static int fd;

	return fd ?: (fd = memfd_create("pages", 0));
}

/* Have a @page that has been shared appear at @address too. */
void host_alias_page(void *page, unsigned long address)
{
	if (mmap((void *)address, PAGE, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_FIXED,
		 shared_pages(), (off_t)page) == MAP_FAILED)
		host_die("cannot map a shared page");
}

void host_share_page(void *page)
{
	if (pwrite(shared_pages(), page, PAGE, (off_t)page) != PAGE)
		host_die("cannot share a page");
	host_alias_page(page, (unsigned long)page);
}

unsigned long host_ns(void)
{
	struct timespec now;

	clock_gettime(CLOCK_MONOTONIC, &now);
	return now.tv_sec * 1000000000UL + now.tv_nsec;
}

void host_set_gs(void *base)
{
	if (syscall(SYS_arch_prctl, ARCH_SET_GS, base))
		host_die("cannot set the base of %gs");
}

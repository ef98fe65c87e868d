// SPDX-License-Identifier: GPL-2.0
/* The device, descriptors and mappings, for the subjects that are programs. */
#include <linux/anon_inodes.h>
#include <linux/file.h>
#include <linux/klru.h>
#include <linux/miscdevice.h>
#include <linux/mm.h>
#include <linux/nsproxy.h>
#include <linux/slab.h>
#include <linux/time_namespace.h>

#include "stand_in.h"

#define FILES_MAX	16

unsigned long USER_PTR_MAX = LONG_MAX;

/* One CPU writes all of these, before any is timed. */
static const struct file_operations *device;
static struct file *files[FILES_MAX];
static unsigned long mapped_to;
static int nr_files;

int misc_register(struct miscdevice *misc)
{
	device = misc->fops;
	return 0;
}

struct file *anon_inode_getfile(const char *name, const struct file_operations *fops, void *priv,
				int flags)
{
	struct file *file = kzalloc(sizeof(*file), GFP_KERNEL);

	file->f_op = fops;
	file->f_mode = FMODE_READ | FMODE_WRITE;
	file->private_data = priv;
	atomic_long_set(&file->f_count, 1);
	return file;
}

int get_unused_fd_flags(unsigned int flags)
{
	if (nr_files == FILES_MAX)
		host_die("too many files are open");
	return nr_files++;
}

void fd_install(unsigned int fd, struct file *file)
{
	files[fd] = file;
}

long stand_in_ioctl(int fd, unsigned int command, const void *arg)
{
	return files[fd]->f_op->unlocked_ioctl(files[fd], command, (unsigned long)arg);
}

/* Make a cache with the defaults and these @flags, and return a descriptor that is attached. */
int stand_in_share(const struct native_job *job, u32 flags)
{
	static struct time_namespace time_ns;
	static struct nsproxy nsproxy = { .time_ns = &time_ns };
	struct klru_config config = { .capacity = job->capacity,
				      .flags = KLRU_F_DEFAULT | KLRU_F_SHARED | flags };
	int fd = get_unused_fd_flags(0);
	struct klru_name name = { { 'a' + fd } };

	current->nsproxy = &nsproxy;
	config.name[0] = name.name[0];
	if (IS_ERR(klru_create(&config, NULL)))
		host_die(config.reason);
	fd_install(fd, anon_inode_getfile(NULL, device, NULL, 0));
	if (device->open(NULL, files[fd]) || stand_in_ioctl(fd, KLRU_IOC_ATTACH, &name))
		host_die("cannot attach to the cache");
	return fd;
}

/* Where the module would map a page of zeros, the process has its own. */
unsigned long get_zeroed_page_noprof(gfp_t gfp)
{
	unsigned long address = get_free_pages_noprof(gfp, 0);

	__set_bit(PG_reserved, &virt_to_page((void *)address)->flags);
	return address;
}

vm_fault_t vmf_insert_pfn(struct vm_area_struct *vma, unsigned long address, unsigned long pfn)
{
	struct page *page = pfn_to_page(pfn);

	mapped_to = address + PAGE_SIZE;
	if (test_bit(PG_reserved, &page->flags))
		return VM_FAULT_NOPAGE;
	if (!__test_and_set_bit(PG_dirty, &page->flags))
		host_share_page(page_to_virt(page));
	host_alias_page(page_to_virt(page), address);
	return VM_FAULT_NOPAGE;
}

/* Map a part of a file over anonymous memory, and take all its page faults now. */
int stand_in_mmap(int fd, void *at, unsigned long bytes, unsigned long offset)
{
	static struct rw_semaphore lock;
	static struct mm_struct mm;
	struct vm_area_struct vma = {
		.vm_start = (unsigned long)at,
		.vm_end = (unsigned long)at + bytes,
		.vm_mm = &mm,
		.vm_lock = (void *)&lock,
		.vm_file = files[fd],
		.vm_pgoff = PFN_DOWN(offset),
	};
	int err;

	vm_flags_init(&vma, VM_SHARED);
	atomic_long_set(&mm.mmap_lock.count, RWSEM_UNLOCKED_VALUE + 1);
	err = files[fd]->f_op->mmap(files[fd], &vma);
	for (mapped_to = vma.vm_start; !err && mapped_to < vma.vm_end;)
		vma.vm_ops->fault(&(struct vm_fault) {
			.vma = &vma,
			.address = mapped_to,
			.pgoff = vma.vm_pgoff + PFN_DOWN(mapped_to - vma.vm_start),
		});
	return err;
}

/* What a kernel does with a processor that has fast short copies. Nothing here can fault. */
asm(".globl memcpy\nmemcpy: mov %rdi, %rax\nmov %rdx, %rcx\nrep movsb\nret");
asm(".globl rep_movs_alternative\nrep_movs_alternative: rep movsb\nret");
asm(".globl rep_stos_alternative\nrep_stos_alternative: rep stosb\nret");
asm(".globl __put_user_4\n__put_user_4: mov %eax, (%rcx)\nxor %ecx, %ecx\nret");

unsigned long _copy_from_user(void *to, const void __user *from, unsigned long bytes)
{
	return raw_copy_from_user(to, from, bytes);
}

ALIAS(_copy_to_user, _copy_from_user);

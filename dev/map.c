// SPDX-License-Identifier: GPL-2.0
/*
 * The descriptor that maps a cache's mirror. Pages are mapped by their frame
 * numbers, so nothing can pin them, and each fault checks the rights. Where there
 * is no page or no right, a reader gets zeros and so asks the ioctl.
 */
#include <linux/anon_inodes.h>
#include <linux/file.h>
#include <linux/mm.h>
#include <linux/module.h>
#include <linux/time_namespace.h>

#include "dev/dev.h"

/* Pages that one fault maps. */
#define FAULT_AROUND	16

/**
 * struct reader - such a descriptor; constant
 * @device: the descriptor that it was made from, with a reference
 * @zeros: a page of them
 * @scratch: a page that takes the writes which must go nowhere
 */
struct reader {
	struct klru_file *device;
	void *zeros;
	void *scratch;
};

static bool is_writable(unsigned long pgoff)
{
	return pgoff < KLRU_MAP_HEADER >> PAGE_SHIFT;
}

static vm_fault_t map_fault(struct vm_fault *vmf)
{
	struct vm_area_struct *vma = vmf->vma;
	struct reader *r = vma->vm_file->private_data;
	struct klru_file *f = r->device;
	struct klru_mirror *m = f->cache->set.mirror;
	unsigned long end = min(vma->vm_end, ALIGN(vmf->address + 1, FAULT_AROUND * PAGE_SIZE));
	unsigned long at = vmf->address, pgoff = vmf->pgoff;
	vm_fault_t ret;
	bool allowed;

	down_read(&m->rwsem);
	/* Dead cache or not: zeros may join real pages only after an unmapping. */
	allowed = klru_rights(f->cache, f->cred, f->privileged) & KLRU_MAY_READ;
	do {
		struct page *page = allowed ? klru_mirror_page(m, pgoff << PAGE_SHIFT) : NULL;
		void *stand_in = is_writable(pgoff) ? r->scratch : r->zeros;

		page = page ?: virt_to_page(stand_in);
		ret = vmf_insert_pfn(vma, at, page_to_pfn(page));
		pgoff++;
		at += PAGE_SIZE;
	} while (ret == VM_FAULT_NOPAGE && at < end);
	up_read(&m->rwsem);
	return ret;
}

static const struct vm_operations_struct map_vm_ops = {
	.fault = map_fault,
};

static int map_mmap(struct file *file, struct vm_area_struct *vma)
{
	const unsigned long pages = KLRU_MAP_END >> PAGE_SHIFT;
	struct reader *r = file->private_data;
	int err = klru_access(r->device, KLRU_MAY_READ);

	if (err)
		return err;
	if (!(vma->vm_flags & VM_SHARED) || vma->vm_pgoff >= pages ||
	    vma_pages(vma) > pages - vma->vm_pgoff)
		return -EINVAL;
	if (!is_writable(vma->vm_pgoff + vma_pages(vma) - 1)) {
		if (vma->vm_flags & VM_WRITE)
			return -EACCES;
		vm_flags_clear(vma, VM_MAYWRITE);
	}
	vm_flags_set(vma, VM_PFNMAP | VM_IO | VM_DONTEXPAND | VM_DONTDUMP);
	vma->vm_ops = &map_vm_ops;
	return 0;
}

/* After a hit on @item's @key: have its entry copied for the next get, if the cache is mapped. */
void klru_mirror_item(struct klru_file *f, const struct klru_item *item, const void *key)
{
	struct klru_shard_set *set = &f->cache->set;
	struct klru_probe probe;
	struct klru_shard *s;
	struct klru_entry *e;

	if (!set->mirror || item->value_len > set->mirror->value_max ||
	    !READ_ONCE(set->mirror->bytes))
		return;
	probe = klru_probe_for(set, key, item->key_len);
	if (klru_is_sampled(&set->sampler, probe.hash))
		return;
	s = klru_shard_of(set, probe.hash);
	klru_shard_lock(s);
	e = klru_shard_find(s, &probe);
	if (e) {
		klru_unmirror(set, e);
		klru_shard_mirror(s, e, NULL);
	}
	klru_shard_unlock(s);
}

static long copy_info(struct klru_file *f, struct klru_map_info __user *arg, size_t size)
{
	struct klru_map_info info = { KLRU_MAP_LAYOUT, .seed = f->cache->set.mirror->seed };
	struct timespec64 offset = {};

	timens_add_boottime(&offset);
	info.clock_offset = timespec64_to_ns(&offset);
	if (size < sizeof(info))
		return -EINVAL;
	return copy_to_user(arg, &info, sizeof(info)) || clear_user(arg + 1, size - sizeof(info)) ?
	       -EFAULT : 0;
}

static long map_ioctl(struct file *file, unsigned int cmd, unsigned long address)
{
	struct klru_file *f = ((struct reader *)file->private_data)->device;
	void __user *arg = (void __user *)address;
	u64 key[KLRU_KEY_WORDS] __uninitialized;
	struct klru_item item;
	long err;

	if (!((cmd ^ KLRU_IOC_MAP_INFO) & ~IOCSIZE_MASK))
		return copy_info(f, arg, _IOC_SIZE(cmd));
	if (cmd != KLRU_IOC_GET)
		return -ENOTTY;
	err = klru_ioctl_get(f, arg);
	/* The item may have changed, but any key is safe. */
	if (!err && !copy_from_user(&item, arg, sizeof(item)) &&
	    !klru_item_key(f, &item, 0, KLRU_MAY_READ, key))
		klru_mirror_item(f, &item, key);
	return err;
}

static void free_reader(struct reader *r)
{
	free_page((unsigned long)r->zeros);
	free_page((unsigned long)r->scratch);
	fput(r->device->file);
	kfree(r);
}

static int map_release(struct inode *inode, struct file *file)
{
	/* The cache may end before the file does. */
	file->f_mapping = inode->i_mapping;
	free_reader(file->private_data);
	return 0;
}

static const struct file_operations map_fops = {
	.owner = THIS_MODULE,
	.mmap = map_mmap,
	.unlocked_ioctl = map_ioctl,
	.compat_ioctl = compat_ptr_ioctl,
	.release = map_release,
};

static struct file *open_reader(struct klru_file *f)
{
	struct reader *r = kzalloc(sizeof(*r), GFP_KERNEL_ACCOUNT);
	struct file *file;

	if (!r)
		return ERR_PTR(-ENOMEM);
	get_file(f->file);
	r->device = f;
	r->zeros = (void *)get_zeroed_page(GFP_KERNEL_ACCOUNT);
	r->scratch = (void *)get_zeroed_page(GFP_KERNEL_ACCOUNT);
	file = r->zeros && r->scratch ? anon_inode_getfile("[klru-map]", &map_fops, r, O_RDWR) :
					ERR_PTR(-ENOMEM);
	if (IS_ERR(file))
		free_reader(r);
	return file;
}

long klru_ioctl_map(struct klru_file *f)
{
	struct klru_mirror *m = f->cache->set.mirror;
	struct file *file;
	int fd;

	if (!m)
		return -EOPNOTSUPP;
	fd = get_unused_fd_flags(O_CLOEXEC);
	if (fd < 0)
		return fd;
	file = open_reader(f);
	if (IS_ERR(file)) {
		put_unused_fd(fd);
		return PTR_ERR(file);
	}
	/* All such files have the same inode, whose own mapping other drivers share. */
	cmpxchg(&m->mapping.host, NULL, file_inode(file));
	file->f_mapping = &m->mapping;
	fd_install(fd, file);
	return fd;
}

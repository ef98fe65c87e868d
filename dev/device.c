// SPDX-License-Identifier: GPL-2.0
/* The descriptors of /dev/klru and of instances. */
#include <linux/cred.h>
#include <linux/miscdevice.h>
#include <linux/module.h>
#include <linux/seq_file.h>

#include "cache/calls.h"
#include "dev/dev.h"
#include "lru_core.h"

static int open_in(struct klru_instance *in, struct inode *inode, struct file *file)
{
	struct klru_file *f = kzalloc(sizeof(*f), GFP_KERNEL_ACCOUNT);

	if (!f)
		return -ENOMEM;
	if (file->f_mode & FMODE_READ)
		f->opened_for |= KLRU_MAY_READ | KLRU_MAY_STATS;
	if (file->f_mode & FMODE_WRITE)
		f->opened_for |= KLRU_MAY_WRITE | KLRU_MAY_ADMIN;
	mutex_init(&f->mutex);
	kref_get(&in->ref);
	f->instance = in;
	f->file = file;
	file->private_data = f;
	return stream_open(inode, file);
}

static int klru_open(struct inode *inode, struct file *file)
{
	return open_in(&klru_first, inode, file);
}

static int klru_close(struct file *file, fl_owner_t owner)
{
	klru_end_leases(file->private_data, owner);
	return 0;
}

static int klru_release(struct inode *inode, struct file *file)
{
	struct klru_file *f = file->private_data;

	if (f->cache) {
		klru_end_leases(f, NULL);
		klru_unsubscribe(f);
		/* But for observers, such a cache has only the descriptor that created it. */
		if ((!klru_is_named(f->cache) || klru_is_draft(f->cache)) && !f->observer)
			klru_destroy_for_user(f->cache);
		klru_unref(f->cache);
		put_cred(f->cred);
	}
	klru_instance_unref(f->instance);
	mutex_destroy(&f->mutex);
	kfree(f);
	return 0;
}

static long klru_ioctl(struct file *file, unsigned int cmd, unsigned long arg)
{
	if (likely(cmd == KLRU_IOC_GET))
		return klru_ioctl_get(file->private_data, (void __user *)arg);
	if (cmd == KLRU_IOC_PUT)
		return klru_ioctl_change(file->private_data, (void __user *)arg, cmd);
	if (cmd == KLRU_IOC_INCR)
		return klru_ioctl_incr(file->private_data, (void __user *)arg);
	return klru_ioctl_any(file->private_data, cmd, (void __user *)arg);
}

static void klru_show_fdinfo(struct seq_file *m, struct file *file)
{
	struct klru_file *f = file->private_data;
	/* Pairs with the release that attaches. */
	struct klru_cache *c = smp_load_acquire(&f->cache);

	if (c)
		seq_printf(m, "klru_cache:\t%s\nklru_destroyed:\t%d\n", c->set.label,
			   klru_is_dead(c));
}

static const struct file_operations klru_fops = {
	.owner = THIS_MODULE,
	.open = klru_open,
	.flush = klru_close,
	.release = klru_release,
	.read = klru_notice_read,
	.poll = klru_notice_poll,
	.unlocked_ioctl = klru_ioctl,
	.compat_ioctl = compat_ptr_ioctl,
	.show_fdinfo = klru_show_fdinfo,
};

static int open_instance(struct inode *inode, struct file *file)
{
	struct klru_instance *in = klru_instance_at(iminor(inode));
	int err;

	if (!in)
		return -ENODEV;
	/* Both have the same owner, so the reference to the module passes on. */
	file->f_op = &klru_fops;
	err = open_in(in, inode, file);
	klru_instance_unref(in);
	return err;
}

static const struct file_operations instance_fops = {
	.owner = THIS_MODULE,
	.open = open_instance,
};

static struct miscdevice klru_device = {
	.minor = MISC_DYNAMIC_MINOR,
	.name = "klru",
	.fops = &klru_fops,
	.mode = 0660,
};

int klru_device_init(void)
{
	klru_instances_init(&instance_fops);
	return misc_register(&klru_device);
}

void klru_device_exit(void)
{
	misc_deregister(&klru_device);
	klru_instances_exit();
}

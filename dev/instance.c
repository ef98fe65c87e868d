// SPDX-License-Identifier: GPL-2.0
/*
 * The instances that root makes, and their devices.
 *
 * A container keeps its node when the instance is destroyed, and must never reach a later one by
 * it. So minors are used in turn, and after a reload they begin at a random place.
 */
#include <linux/device.h>
#include <linux/fs.h>
#include <linux/random.h>
#include <linux/xarray.h>

#include "cache/calls.h"
#include "dev/dev.h"
#include "lru_core.h"
#include "sizing/sizing.h"

#define MINORS		(MINORMASK + 1)
/* The default ceiling, as a part of that of /dev/klru. */
#define CEILING_PART	4

static struct class klru_class = { .name = "klru" };
/* Set while the module loads. */
static const struct file_operations *device_fops;

/* The mutex guards those that follow. Descriptors are opened under the array's own lock. */
static DEFINE_MUTEX(klru_instances_mutex);
static DEFINE_XARRAY_ALLOC(instances);
static unsigned int nr_instances;
static u32 next_minor;
static int major;

/* The instance with this @minor, with a reference, or NULL. */
struct klru_instance *klru_instance_at(unsigned int minor)
{
	struct klru_instance *in;

	xa_lock(&instances);
	in = xa_load(&instances, minor);
	if (in)
		kref_get(&in->ref);
	xa_unlock(&instances);
	return in;
}

/* That of this @name, or with @after the next; or NULL. */
static struct klru_instance *find(const char *name, bool after, unsigned long *minor)
{
	struct klru_instance *in, *found = NULL;
	unsigned long index;

	xa_for_each(&instances, index, in) {
		int order = strcmp(in->name, name);

		if (after ? order > 0 && (!found || strcmp(in->name, found->name) < 0) : !order) {
			found = in;
			*minor = index;
		}
	}
	return found;
}

/* Dynamic majors are few, and most machines have no instance. */
static int claim_major(void)
{
	int err = class_register(&klru_class);

	if (err)
		return err;
	err = __register_chrdev(0, 0, MINORS, "klru", device_fops);
	if (err < 0) {
		class_unregister(&klru_class);
		return err;
	}
	major = err;
	next_minor = get_random_u32() % MINORS;
	return 0;
}

static int add_device(struct klru_instance *in)
{
	u32 minor;
	int err = xa_alloc_cyclic(&instances, &minor, NULL, XA_LIMIT(0, MINORS - 1), &next_minor,
				  GFP_KERNEL);

	if (err < 0)
		return err;
	/* Into the reserved place, so that udev finds the device working. */
	xa_store(&instances, minor, in, GFP_KERNEL);
	err = PTR_ERR_OR_ZERO(device_create(&klru_class, NULL, MKDEV(major, minor), NULL, "klru-%s",
					    in->name));
	if (err)
		xa_erase(&instances, minor);
	return err;
}

static int create(struct klru_instance_config *config)
{
	u64 usual = klru_memory_ceiling(&klru_first.budget) / CEILING_PART;
	struct klru_instance *in;
	int err;

	if (nr_instances == KLRU_INSTANCES_MAX)
		return klru_refuse(config, -ENOSPC, "there are %u instances, all that there can be",
				   nr_instances);
	err = major ? 0 : claim_major();
	if (err)
		return err;
	in = kzalloc(sizeof(*in), GFP_KERNEL);
	if (!in)
		return -ENOMEM;
	strscpy(in->name, config->name, sizeof(in->name));
	in->budget.ceiling = config->max_memory ?: max_t(u64, usual, KLRU_INSTANCE_MEMORY_MIN);
	in->max_caches = config->max_caches ?: KLRU_INSTANCE_CACHES_DEFAULT;
	err = klru_begin_instance(in);
	if (err) {
		kfree(in);
		return err;
	}
	err = add_device(in);
	if (err)
		klru_end_instance(in);
	else
		nr_instances++;
	return err;
}

static void destroy(struct klru_instance *in, unsigned long minor)
{
	device_destroy(&klru_class, MKDEV(major, minor));
	xa_erase(&instances, minor);
	nr_instances--;
	klru_end_instance(in);
}

static void tune(struct klru_instance *in, const struct klru_instance_config *config)
{
	if (config->max_caches)
		WRITE_ONCE(in->max_caches, config->max_caches);
	if (config->max_memory) {
		WRITE_ONCE(in->budget.ceiling, config->max_memory);
		klru_return_to_ceiling(in, KLRU_NO_OWNER);
	}
}

static void describe(struct klru_instance *in, struct klru_instance_config *config)
{
	struct klru_info info = {};

	klru_registry_info(in, &info, NULL);
	*config = (struct klru_instance_config) {
		.max_memory = info.memory_ceiling,
		.memory_bytes = info.memory_bytes,
		.max_caches = info.max_caches,
		.caches = info.caches,
	};
	strscpy(config->name, in->name, sizeof(config->name));
}

static int check(unsigned int cmd, struct klru_instance_config *config)
{
	if (!klru_name_valid(config->name) || (!config->name[0] && cmd != KLRU_IOC_INSTANCE_NEXT))
		return klru_refuse(config, -EINVAL,
				   "a name is 1 to %d of A-Z a-z 0-9 _ - . and has no - or . first",
				   KLRU_NAME_MAX);
	if (cmd == KLRU_IOC_INSTANCE_NEXT || cmd == KLRU_IOC_INSTANCE_DESTROY ||
	    !config->max_memory)
		return 0;
	if (config->max_memory < KLRU_INSTANCE_MEMORY_MIN || config->max_memory > KLRU_CAPACITY_MAX)
		return klru_refuse(config, -EINVAL, "max_memory is from 1 MiB to 4 EiB");
	return 0;
}

/* One of the KLRU_IOC_INSTANCE_* commands, from a caller who may. DESTROY has only the name. */
long klru_ioctl_instance(unsigned int cmd, struct klru_instance_config *config)
{
	int err = check(cmd, config);
	struct klru_instance *in;
	unsigned long minor;

	if (err || mutex_lock_killable(&klru_instances_mutex))
		return err ?: -EINTR;
	in = find(config->name, cmd == KLRU_IOC_INSTANCE_NEXT, &minor);
	if (cmd == KLRU_IOC_INSTANCE_CREATE)
		err = in ? klru_refuse(config, -EEXIST, "an instance of this name exists") :
			   create(config);
	else if (!in)
		err = klru_refuse(config, -ENOENT, "there is no instance of this name");
	else if (cmd == KLRU_IOC_INSTANCE_TUNE)
		tune(in, config);
	else if (cmd == KLRU_IOC_INSTANCE_NEXT)
		describe(in, config);
	else
		destroy(in, minor);
	mutex_unlock(&klru_instances_mutex);
	return err;
}

void klru_instances_init(const struct file_operations *fops)
{
	device_fops = fops;
}

/* No descriptor is open. */
void klru_instances_exit(void)
{
	struct klru_instance *in;
	unsigned long minor;

	xa_for_each(&instances, minor, in)
		destroy(in, minor);
	xa_destroy(&instances);
	if (major) {
		__unregister_chrdev(major, 0, MINORS, "klru");
		class_unregister(&klru_class);
	}
}

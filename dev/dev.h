/* SPDX-License-Identifier: GPL-2.0 */
/* An open device, and what each file of dev/ offers to the others. */
#ifndef _KLRU_DEV_H
#define _KLRU_DEV_H

#include <linux/fs.h>
#include <linux/poll.h>

#include "cache/calls.h"

/* The views. The right to read brings this one along. */
#define KLRU_MAY_STATS	8
#define KLRU_MAY_ALL	(KLRU_MAY_READ | KLRU_MAY_WRITE | KLRU_MAY_ADMIN | KLRU_MAY_STATS)

static_assert(KLRU_MAY_ALL < KLRU_GENERATION_STEP);

/**
 * struct klru_file - an open /dev/klru
 * @cache: set once under @mutex, with release; holds a reference
 * @rights: no lock; a klru_settings.generation, with the KLRU_MAY_* bits that were
 *	found for it in its low bits
 * @file: constant
 * @instance: constant; holds a reference
 * @opened_for: constant; the KLRU_MAY_* bits that the mode of open() allows
 * @cred: set before @cache; the credentials of whoever attached
 * @privileged: likewise; whether those had CAP_SYS_ADMIN over the machine
 * @observer: likewise; it has no right beyond the views, and does not keep an
 *	anonymous cache alive
 * @leases: no lock; set for good before the first lease is asked for
 * @mutex: see the other fields
 * @queue: set once under @mutex, with release; the notices
 */
struct klru_file {
	struct klru_cache *cache;
	unsigned long rights;
	struct file *file;
	struct klru_instance *instance;
	unsigned int opened_for;
	const struct cred *cred;
	bool privileged;
	bool observer;
	bool leases;
	struct mutex mutex; /* see above */
	struct klru_queue *queue;
};

/* access.c */
bool klru_is_privileged(void);
unsigned long klru_rights(struct klru_cache *c, const struct cred *cred, bool privileged);
bool klru_may_write(struct klru_file *f);
int klru_access_slow(struct klru_file *f, unsigned int need);
int klru_owner_from_user(struct klru_config *config, kuid_t uid, kgid_t gid,
			 const struct cred *cred, bool privileged);
void klru_owner_to_user(struct klru_config *config, const struct cred *cred);

/* 0 if @f is attached to a live cache on which it has the rights in @need. */
static __always_inline int klru_access(struct klru_file *f, unsigned int need)
{
	/* Pairs with the release that attaches. */
	struct klru_cache *c = smp_load_acquire(&f->cache);
	unsigned long rights = READ_ONCE(f->rights) & ~(unsigned long)(KLRU_MAY_ALL & ~need);

	if (likely(c && rights == (READ_ONCE(c->settings.generation) | need)))
		return 0;
	return klru_access_slow(f, need);
}

/* compound.c */
#define KLRU_MAY_BOTH	(KLRU_MAY_READ | KLRU_MAY_WRITE)
#define KLRU_KEY_WORDS	DIV_ROUND_UP(KLRU_KEY_MAX, sizeof(u64))

static inline struct klru_sink klru_item_sink(const struct klru_item *item)
{
	return *KLRU_USER_SINK(u64_to_user_ptr(item->value), item->buf_len);
}

int klru_item_key(struct klru_file *f, const struct klru_item *item, u32 allowed_flags,
		  unsigned int need, u64 *key);
void klru_item_set_meta(struct klru_item *item, const struct klru_meta *meta);
int klru_ioctl_get_and(struct klru_file *f, struct klru_item __user *arg);
long klru_ioctl_touch(struct klru_file *f, const struct klru_item *item);
long klru_ioctl_incr(struct klru_file *f, struct klru_incr __user *arg);
long klru_ioctl_add(struct klru_file *f, struct klru_add *add);

/* item.c */
long klru_ioctl_get(struct klru_file *f, struct klru_item __user *arg);
long klru_ioctl_change(struct klru_file *f, struct klru_item __user *arg, unsigned int cmd);
long klru_ioctl_item(struct klru_file *f, unsigned int cmd, void __user *arg, size_t size);
long klru_ioctl_load(struct klru_file *f, const struct klru_load *load);
long klru_ioctl_items(struct klru_file *f, unsigned int cmd, const struct klru_items *items);

/* keys.c */
int klru_ioctl_scan(struct klru_file *f, struct klru_scan *scan, bool ranked);
int klru_ioctl_delete_prefix(struct klru_file *f, struct klru_prefix *request);

/* lease.c */
long klru_ioctl_lease_get(struct klru_file *f, struct klru_lease_get *get);
long klru_ioctl_lease_fd(struct klru_file *f, const struct klru_item *item);
void klru_end_leases(struct klru_file *f, fl_owner_t owner);

/* map.c */
long klru_ioctl_map(struct klru_file *f);
void klru_mirror_item(struct klru_file *f, const struct klru_item *item, const void *key);

/* notice.c */
int klru_subscribe(struct klru_file *f, const struct klru_subscribe *request);
void klru_unsubscribe(struct klru_file *f);
ssize_t klru_notice_read(struct file *file, char __user *buf, size_t len, loff_t *pos);
__poll_t klru_notice_poll(struct file *file, poll_table *wait);

/* instance.c */
void klru_instances_init(const struct file_operations *fops);
void klru_instances_exit(void);
struct klru_instance *klru_instance_at(unsigned int minor);
long klru_ioctl_instance(unsigned int cmd, struct klru_instance_config *config);

/* ioctl.c */
long klru_ioctl_any(struct klru_file *f, unsigned int cmd, void __user *arg);

/* device.c */
int klru_device_init(void);
void klru_device_exit(void);

#endif /* _KLRU_DEV_H */

// SPDX-License-Identifier: GPL-2.0
/*
 * Who may do what. A cache keeps its ids as the initial user namespace sees
 * them, and only CAP_SYS_ADMIN there overrides its mode.
 */
#include <linux/capability.h>
#include <linux/cred.h>
#include <linux/user_namespace.h>

#include "cache/calls.h"
#include "dev/dev.h"

bool klru_is_privileged(void)
{
	return ns_capable_noaudit(&init_user_ns, CAP_SYS_ADMIN);
}

/* in_group_p() knows only the current task, and a descriptor may have changed hands. */
static bool in_group(const struct cred *cred, kgid_t gid)
{
	for (int i = 0; i < cred->group_info->ngroups; i++)
		if (gid_eq(cred->group_info->gid[i], gid))
			return true;
	return gid_eq(cred->egid, gid);
}

/* The KLRU_MAY_* bits that @cred has, dead cache or not, with the generation that they hold for. */
unsigned long klru_rights(struct klru_cache *c, const struct cred *cred, bool privileged)
{
	unsigned long gen;
	kuid_t uid;
	kgid_t gid;
	u32 mode, rights;
	bool member;

	spin_lock_bh(&c->settings.lock);
	gen = c->settings.generation;
	uid = make_kuid(&init_user_ns, c->settings.config.uid);
	gid = make_kgid(&init_user_ns, c->settings.config.gid);
	mode = c->settings.config.mode;
	spin_unlock_bh(&c->settings.lock);

	member = in_group(cred, gid);
	if (privileged)
		rights = KLRU_MAY_ALL;
	else if (uid_eq(cred->euid, uid))
		rights = (mode >> 6 & 7) | KLRU_MAY_ADMIN;
	else
		rights = (member ? mode >> 3 : mode) & 7;
	if ((rights & KLRU_MAY_READ) || (mode & KLRU_MODE_STATS_ALL) ||
	    (member && (mode & KLRU_MODE_STATS_GROUP)))
		rights |= KLRU_MAY_STATS;
	/* Values may be pointers, which not even root may read or forge. */
	if ((klru_flags(c) & (KLRU_F_MODULE | KLRU_F_SHARED)) == KLRU_F_MODULE)
		rights &= ~(KLRU_MAY_READ | KLRU_MAY_WRITE);
	return gen | rights;
}

/* Whether an attached descriptor could write, without counting a denial if not. */
bool klru_may_write(struct klru_file *f)
{
	return f->opened_for & klru_rights(f->cache, f->cred, f->privileged) & KLRU_MAY_WRITE;
}

/* klru_access() without the shortcut. A @need of 0 asks for any right at all. */
int klru_access_slow(struct klru_file *f, unsigned int need)
{
	/* Pairs with the release that attaches. */
	struct klru_cache *c = smp_load_acquire(&f->cache);
	unsigned long rights;
	bool any;

	if (!c)
		return -EBADFD;
	rights = klru_rights(c, f->cred, f->privileged);
	/* Second, so that the generation of a dead cache is never remembered. */
	if (klru_is_dead(c))
		return -EIDRM;
	any = rights & KLRU_MAY_ALL;
	if (f->observer)
		rights &= ~(unsigned long)(KLRU_MAY_ALL & ~KLRU_MAY_STATS);
	rights &= ~(unsigned long)(KLRU_MAY_ALL & ~f->opened_for);
	WRITE_ONCE(f->rights, rights);
	if (any && (rights & need) == need)
		return 0;
	if (need & KLRU_MAY_WRITE)
		this_cpu_inc(c->set.counters->denied_writes);
	return need & ~f->opened_for ? -EBADF : -EACCES;
}

/*
 * Check the owner and the group that a request names, and translate them from
 * the namespace of @cred. They are @uid and @gid so far.
 */
int klru_owner_from_user(struct klru_config *config, kuid_t uid, kgid_t gid,
			 const struct cred *cred, bool privileged)
{
	if (config->mask & KLRU_SET_UID) {
		kuid_t to = make_kuid(cred->user_ns, config->uid);

		if (!uid_valid(to))
			return klru_refuse(config, -EINVAL, "there is no such uid here");
		if (!uid_eq(to, uid) && !privileged)
			return klru_refuse(config, -EPERM, "a new owner takes CAP_SYS_ADMIN");
		config->uid = from_kuid(&init_user_ns, to);
	}
	if (config->mask & KLRU_SET_GID) {
		kgid_t to = make_kgid(cred->user_ns, config->gid);

		if (!gid_valid(to))
			return klru_refuse(config, -EINVAL, "there is no such gid here");
		if (!gid_eq(to, gid) && !in_group(cred, to) && !privileged)
			return klru_refuse(config, -EPERM, "the caller is not in that group");
		config->gid = from_kgid(&init_user_ns, to);
	}
	return 0;
}

void klru_owner_to_user(struct klru_config *config, const struct cred *cred)
{
	kuid_t owner = make_kuid(&init_user_ns, config->uid);

	config->uid = from_kuid_munged(cred->user_ns, owner);
	/* An unmapped owner shows as nobody, which must not take the cache for its own. */
	if (!uid_eq(owner, cred->euid) &&
	    config->uid == from_kuid_munged(cred->user_ns, cred->euid))
		config->uid = (uid_t)-1;
	config->gid = from_kgid_munged(cred->user_ns, make_kgid(&init_user_ns, config->gid));
}

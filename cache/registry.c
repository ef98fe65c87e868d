// SPDX-License-Identifier: GPL-2.0
/* All live caches, their names, and the limits on their number. */
#include <linux/cred.h>
#include <linux/moduleparam.h>
#include <linux/wait_bit.h>

#include "cache/config.h"
#include "cache/registry.h"

/* As param_set_uint(), for a value that is read without the parameters' lock. */
static int set_limit(const char *text, const struct kernel_param *kp)
{
	unsigned int limit;
	int err = kstrtouint(text, 0, &limit);

	if (!err)
		WRITE_ONCE(*(unsigned int *)kp->arg, limit);
	return err;
}

static const struct kernel_param_ops limit_ops = {
	.set = set_limit,
	.get = param_get_uint,
};

static unsigned int max_caches = 1024;
module_param_cb(max_caches, &limit_ops, &max_caches, 0644);
MODULE_PARM_DESC(max_caches, "Caches in all (default: 1024)");

static unsigned int max_user_caches = 128;
module_param_cb(max_user_caches, &limit_ops, &max_user_caches, 0644);
MODULE_PARM_DESC(max_user_caches, "Caches that one unprivileged user may create (default: 128)");

/* The mutex guards the three that follow. */
static DEFINE_MUTEX(klru_registry_mutex);
static LIST_HEAD(caches);	/* in the strcmp() order of their labels */
static unsigned int nr_caches;
static u64 last_number;		/* the last that a label got */

/* Whether a new cache does without its name, if a program's cache has that. */
static bool gives_way(const struct klru_config *config, bool module)
{
	return module && !(config->flags & (KLRU_F_SHARED | KLRU_F_BPF));
}

static bool clashes(struct klru_cache *c, const struct klru_config *config, bool module)
{
	bool same;

	if (!gives_way(config, module))
		return !strcmp(c->set.label, config->name);
	if (!(klru_flags(c) & KLRU_F_MODULE) || !config->name[0])
		return false;
	/* Its label may have given way too. */
	spin_lock_bh(&c->settings.lock);
	same = !strcmp(c->settings.config.name, config->name);
	spin_unlock_bh(&c->settings.lock);
	return same;
}

/* As with a file, anybody may learn whose name it is. */
static int refuse_name(struct klru_cache *c, struct klru_config *config)
{
	kuid_t owner;

	spin_lock_bh(&c->settings.lock);
	owner = KUIDT_INIT(c->settings.config.uid);
	spin_unlock_bh(&c->settings.lock);
	return klru_refuse(config, -EEXIST, "a cache of this name exists, and belongs to user %u",
			   from_kuid_munged(current_user_ns(), owner));
}

static int check(struct klru_config *config, bool module, bool privileged)
{
	unsigned int own = 0;
	struct klru_cache *c;

	list_for_each_entry(c, &caches, listed.link) {
		if (clashes(c, config, module))
			return refuse_name(c, config);
		own += uid_eq(c->listed.creator, current_euid());
	}
	if (nr_caches >= READ_ONCE(max_caches))
		return klru_refuse(config, -ENOSPC,
				   "there are %u caches, all that the parameter max_caches allows",
				   nr_caches);
	if (!privileged && own >= READ_ONCE(max_user_caches))
		return klru_refuse(config, -ENOSPC,
				   "this user has %u caches, all that the parameter max_user_caches allows",
				   own);
	return 0;
}

/* Whether the caller could add a cache of this valid name now. @config gets the reason if not. */
int klru_registry_check(struct klru_config *config, bool module, bool privileged)
{
	int err;

	mutex_lock(&klru_registry_mutex);
	err = check(config, module, privileged);
	mutex_unlock(&klru_registry_mutex);
	return err;
}

/* Give @c a label that no name can take. */
static void number(struct klru_cache *c, const char *name)
{
	const int room = sizeof(c->set.label) - sizeof("@18446744073709551615");

	lockdep_assert_held(&klru_registry_mutex);
	snprintf(c->set.label, sizeof(c->set.label), "%.*s@%llu", room, name, ++last_number);
}

int klru_registry_add(struct klru_cache *c, struct klru_config *config, bool privileged)
{
	struct klru_cache *next;
	int err;

	mutex_lock(&klru_registry_mutex);
	err = check(config, klru_flags(c) & KLRU_F_MODULE, privileged);
	if (!err) {
		list_for_each_entry(next, &caches, listed.link)
			if (!strcmp(next->set.label, c->set.label))
				number(c, config->name);
		list_for_each_entry(next, &caches, listed.link)
			if (strcmp(next->set.label, c->set.label) > 0)
				break;
		list_add_tail(&c->listed.link, &next->listed.link);
		nr_caches++;
	}
	mutex_unlock(&klru_registry_mutex);
	return err;
}

/* Give a new cache its label. */
void klru_registry_init(struct klru_cache *c, const struct klru_config *config)
{
	INIT_LIST_HEAD(&c->listed.link);
	if (!(config->flags & KLRU_F_MODULE))
		c->listed.creator = current_euid();
	if (config->name[0]) {
		strscpy(c->set.label, config->name, sizeof(c->set.label));
		return;
	}
	mutex_lock(&klru_registry_mutex);
	number(c, "");
	mutex_unlock(&klru_registry_mutex);
}

/* Returns true to the one caller who takes @c out, and who must then end it. */
bool klru_registry_remove(struct klru_cache *c)
{
	bool was_in;

	mutex_lock(&klru_registry_mutex);
	was_in = !list_empty(&c->listed.link);
	if (was_in) {
		list_del_init(&c->listed.link);
		nr_caches--;
	}
	mutex_unlock(&klru_registry_mutex);
	return was_in;
}

/* As klru_name_valid(), but a label may end in '@' and a number. */
bool klru_label_valid(const char *label)
{
	char name[KLRU_NAME_MAX + 1], *at;

	if (strscpy(name, label, sizeof(name)) < 0)
		return false;
	at = strchr(name, '@');
	if (at) {
		*at++ = '\0';
		if (!*at || at[strspn(at, "0123456789")])
			return false;
	}
	return klru_name_valid(name);
}

static bool can_attach(struct klru_cache *c)
{
	u32 kind = klru_flags(c) & (KLRU_F_MODULE | KLRU_F_SHARED | KLRU_F_MANAGED);

	return klru_is_named(c) && kind != KLRU_F_MODULE;
}

static struct klru_cache *search(const char *label, bool all, bool after)
{
	struct klru_cache *c, *found = NULL;

	mutex_lock(&klru_registry_mutex);
	list_for_each_entry(c, &caches, listed.link) {
		int order = strcmp(c->set.label, label);

		if ((after ? order > 0 : !order) && (all || can_attach(c))) {
			kref_get(&c->life.ref);
			found = c;
			break;
		}
	}
	mutex_unlock(&klru_registry_mutex);
	return found;
}

/*
 * Without @all, these two skip anonymous caches and those that are private to a module.
 * The result, if any, has a reference.
 */
struct klru_cache *klru_registry_find(const char *label, bool all)
{
	return search(label, all, false);
}

struct klru_cache *klru_registry_next(const char *label, bool all)
{
	return search(label, all, true);
}

/* @is_hidden is NULL if no cache is. */
void klru_registry_info(struct klru_info *info, bool (*is_hidden)(struct klru_cache *c))
{
	struct klru_cache *c;

	mutex_lock(&klru_registry_mutex);
	info->caches = nr_caches;
	if (is_hidden)
		list_for_each_entry(c, &caches, listed.link)
			info->hidden_caches += is_hidden(c);
	mutex_unlock(&klru_registry_mutex);
	info->max_caches = READ_ONCE(max_caches);
	info->max_user_caches = READ_ONCE(max_user_caches);
}

/* About what the ceiling would gain from a cache, down to its floor or with @all to nothing. */
static s64 yield_of(struct klru_cache *c, bool all)
{
	struct klru_store *store = &c->set.store;
	s64 pool = klru_store_pool_bytes(store);
	s64 bytes = all ? klru_total_bytes(&store->totals) : klru_store_above_floor(store);

	return max(bytes + pool, 0LL) + klru_loose_bytes(&c->set);
}

/* What the caches of @user hold; or 0 if @first is given, and is not the first of them. */
static s64 held_by(kuid_t user, const struct klru_cache *first)
{
	struct klru_cache *c;
	s64 bytes = 0;

	list_for_each_entry(c, &caches, listed.link) {
		if (!uid_eq(c->listed.creator, user))
			continue;
		if (first && c != first)
			return 0;
		first = NULL;
		bytes += yield_of(c, true) + atomic_long_read(&c->set.store.account.overhead);
	}
	return bytes;
}

/* The user whose caches hold the most. A tie goes against @writer. */
static kuid_t heaviest_user(kuid_t writer)
{
	s64 most = held_by(writer, NULL);
	kuid_t user = writer;
	struct klru_cache *c;

	list_for_each_entry(c, &caches, listed.link) {
		s64 bytes = uid_eq(c->listed.creator, writer) ? 0 : held_by(c->listed.creator, c);

		if (bytes > most) {
			most = bytes;
			user = c->listed.creator;
		}
	}
	return user;
}

static struct klru_cache *largest_of(kuid_t user, bool all, const void *skip)
{
	struct klru_cache *c, *largest = NULL;
	s64 most = 0;

	list_for_each_entry(c, &caches, listed.link) {
		s64 bytes = c != skip && uid_eq(c->listed.creator, user) ? yield_of(c, all) : 0;

		if (bytes > most) {
			most = bytes;
			largest = c;
		}
	}
	return largest;
}

/*
 * The cache that yields at the ceiling, pinned, or NULL. It is of the user who holds the most,
 * and has the most above its floor. Floors do not hold against a user who has less.
 */
struct klru_cache *klru_registry_pin_yielder(struct klru_yield *y)
{
	kuid_t user, writer = y->own ? y->own->listed.creator : current_euid();
	struct klru_cache *c;

	mutex_lock(&klru_registry_mutex);
	user = heaviest_user(writer);
	y->total = 0;
	list_for_each_entry(c, &caches, listed.link) {
		if (uid_eq(c->listed.creator, writer))
			y->total += yield_of(c, c == y->own);
		else if (!uid_eq(user, writer))
			y->total += yield_of(c, true);
	}
	c = largest_of(user, false, y->skip);
	y->past_floor = !c && !uid_eq(user, writer);
	if (y->past_floor)
		c = largest_of(user, true, y->skip);
	if (c)
		klru_pin(c);
	mutex_unlock(&klru_registry_mutex);
	return c;
}

/* Hold up the end of a cache that is still listed. Unlike a reference, reclaim can drop this. */
void klru_pin(struct klru_cache *c)
{
	atomic_inc(&c->listed.pins);
}

void klru_unpin(struct klru_cache *c)
{
	if (atomic_dec_and_test(&c->listed.pins))
		wake_up_var(&c->listed.pins);
}

void klru_wait_for_pins(struct klru_cache *c)
{
	wait_var_event(&c->listed.pins, !atomic_read_acquire(&c->listed.pins));
}

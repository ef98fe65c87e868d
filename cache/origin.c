// SPDX-License-Identifier: GPL-2.0
/* Who made a cache, and who pays for it. */
#include <linux/cgroup.h>
#include <linux/kallsyms.h>
#include <linux/memcontrol.h>
#include <linux/nsproxy.h>
#include <linux/pid.h>

#include "cache/origin.h"

/* __module_address() is not exported, but a symbol prints as "function [module]". */
static noinline void name_module(char *name, size_t size, unsigned long address)
{
	char symbol[KSYM_SYMBOL_LEN], *rest = symbol;

	sprint_symbol_no_offset(symbol, address);
	strsep(&rest, "[");
	strscpy(name, rest ? strsep(&rest, "]") : "unknown", size);
}

/* @caller is an address in the module that makes the cache, or 0 if this process does. */
void klru_origin_init(struct klru_cache *c, unsigned long caller)
{
	struct klru_listed *listed = &c->listed;
	char comm[TASK_COMM_LEN];

	listed->born_ns = ktime_get_boottime_ns();
	if (caller) {
		name_module(listed->maker, sizeof(listed->maker), caller);
		return;
	}
	listed->unpaid = !rcu_access_pointer(c->set.store.account.memcg) && !klru_cgroups_charge();
	listed->pid = get_pid(task_tgid(current));
	get_task_comm(comm, current->group_leader);
	strscpy(listed->maker, comm, sizeof(listed->maker));
}

void klru_origin_exit(struct klru_cache *c)
{
	put_pid(c->listed.pid);
}

static void read_cgroup(struct klru_cache *c, struct klru_origin *origin)
{
	struct mem_cgroup *memcg = klru_get_payer(&c->set.store.account);
	const int size = sizeof(origin->cgroup);
	char *path = origin->cgroup;
	int len = 0;

	strscpy(path, "/", size);
#ifdef CONFIG_MEMCG
	if (memcg) {
		len = cgroup_path_ns(memcg->css.cgroup, path, size, current->nsproxy->cgroup_ns);
		if (!mem_cgroup_online(memcg))
			origin->flags |= KLRU_ORIGIN_CGROUP_REMOVED;
	}
#endif
	mem_cgroup_put(memcg);
	/* For a path that is too long, kernels give its length, what fitted, or an error. */
	if (len < 0 || len >= size - 1)
		strscpy(path + strnlen(path, size - sizeof("...")), "...", sizeof("..."));
}

/* As the calling task's namespaces see it. May sleep. */
void klru_read_origin(struct klru_cache *c, struct klru_origin *origin)
{
	const struct klru_listed *listed = &c->listed;

	memset(origin, 0, sizeof(*origin));
	strscpy_pad(origin->name, c->set.label, sizeof(origin->name));
	strscpy_pad(origin->maker, listed->maker, sizeof(origin->maker));
	origin->age_ms = div_u64(ktime_get_boottime_ns() - listed->born_ns, NSEC_PER_MSEC);
	if (!listed->pid)
		return;
	origin->pid = pid_vnr(listed->pid);
	if (!pid_has_task(listed->pid, PIDTYPE_TGID))
		origin->flags |= KLRU_ORIGIN_EXITED;
	if (!listed->unpaid)
		read_cgroup(c, origin);
}

// SPDX-License-Identifier: GPL-2.0
#include <pwd.h>

#include "client/origin.h"

const char *origin_kind(const struct cache_state *cache)
{
	uint32_t flags = cache->config.flags;

	if (!(flags & KLRU_F_MODULE))
		return cache->anonymous ? "anonymous" : "named";
	if (!origin_can_attach(cache))
		return "private";
	return flags & KLRU_F_SHARED ? "shared" : "managed";
}

bool origin_can_attach(const struct cache_state *cache)
{
	uint32_t kind = cache->config.flags & (KLRU_F_MODULE | KLRU_F_SHARED | KLRU_F_MANAGED);

	return !cache->anonymous && kind != KLRU_F_MODULE;
}

struct cli_text origin_owner(const struct cache_state *cache)
{
	const struct passwd *user = getpwuid(cache->config.uid);

	return user ? cli_format("%s", user->pw_name) : cli_format("%u", cache->config.uid);
}

struct cli_text origin_maker(const struct cache_state *cache)
{
	const struct klru_origin *origin = &cache->origin;

	if (!origin->name[0])
		return cli_format("-");
	if (cache->config.flags & KLRU_F_MODULE)
		return cli_format("module %s", origin->maker);
	return cli_format("%s[%s]%s", origin->maker,
			  origin->pid ? cli_format("%u", origin->pid).s : "?",
			  origin->flags & KLRU_ORIGIN_EXITED ? " (exited)" : "");
}

static void view_for_people(struct view *view, const struct cache_state *cache)
{
	const struct klru_origin *origin = &cache->origin;
	char cgroup[sizeof(origin->cgroup) + sizeof(" (removed)")];
	/* A process's cache has no cgroup only where the kernel charges none. */
	bool by_process = origin->name[0] && !(cache->config.flags & KLRU_F_MODULE);
	const char *none = by_process ? "nobody" : "-";

	snprintf(cgroup, sizeof(cgroup), "%s%s", origin->cgroup[0] ? origin->cgroup : none,
		 origin->flags & KLRU_ORIGIN_CGROUP_REMOVED ? " (removed)" : "");
	view_text(view, "maker", origin_maker(cache).s);
	view_text(view, "cgroup", cgroup);
}

void origin_view(struct view *view, const struct cache_state *cache)
{
	const struct klru_origin *origin = &cache->origin;

	view_text(view, "kind", origin_kind(cache));
	if (view->format == VIEW_PEOPLE) {
		view_for_people(view, cache);
		return;
	}
	view_text(view, "maker", origin->name[0] ? origin->maker : NULL);
	if (origin->pid)
		view_number(view, "pid", origin->pid, KLRU_COUNT);
	else
		view_unknown(view, "pid");
	view_bool(view, "exited", origin->flags & KLRU_ORIGIN_EXITED);
	view_text(view, "cgroup", origin->cgroup[0] ? origin->cgroup : NULL);
	view_bool(view, "cgroup_removed", origin->flags & KLRU_ORIGIN_CGROUP_REMOVED);
}

// SPDX-License-Identifier: MIT
/* The words for the numbers of the interface. */
#include "libklru.h"

const char *klru_policy_name(uint32_t policy)
{
	switch (policy) {
	case KLRU_POLICY_LRU:
		return "lru";
	case KLRU_POLICY_FIFO:
		return "fifo";
	case KLRU_POLICY_LRU_K:
		return "lru-k";
	case KLRU_POLICY_ADAPTIVE:
		return "adaptive";
	default:
		return NULL;
	}
}

const char *klru_cause_name(uint32_t cause)
{
	switch (cause) {
	case KLRU_NOTICE_LOST:
		return "lost";
	case KLRU_EVICTED:
		return "evicted";
	case KLRU_EXPIRED:
		return "expired";
	case KLRU_REPLACED:
		return "replaced";
	case KLRU_DELETED:
		return "deleted";
	case KLRU_CLEARED:
		return "cleared";
	case KLRU_RECLAIMED:
		return "reclaimed";
	default:
		return NULL;
	}
}

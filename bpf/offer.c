// SPDX-License-Identifier: GPL-2.0
/*
 * Offering the kfuncs to the verifier, and saying why if that cannot be done. Each
 * program that calls one holds a reference to the module.
 */
#include <linux/module.h>

#include "bpf/bpf.h"

/* Constant once the module is loaded. */
static char state[96];
module_param_string(bpf, state, sizeof(state), 0444);
MODULE_PARM_DESC(bpf, "Read-only: \"on\" if BPF programs can call klru, or else why not");

#if defined(CONFIG_DEBUG_INFO_BTF_MODULES) && defined(CONFIG_BPF_JIT)

BTF_KFUNCS_START(klru_kfuncs)
BTF_ID_FLAGS(func, bpf_klru_lookup, KF_TRUSTED_ARGS)
BTF_ID_FLAGS(func, bpf_klru_lookup_touch, KF_TRUSTED_ARGS)
BTF_ID_FLAGS(func, bpf_klru_set, KF_TRUSTED_ARGS)
BTF_ID_FLAGS(func, bpf_klru_insert, KF_TRUSTED_ARGS)
BTF_ID_FLAGS(func, bpf_klru_replace, KF_TRUSTED_ARGS)
BTF_ID_FLAGS(func, bpf_klru_add, KF_TRUSTED_ARGS)
BTF_ID_FLAGS(func, bpf_klru_cmpxchg, KF_TRUSTED_ARGS)
BTF_ID_FLAGS(func, bpf_klru_remove, KF_TRUSTED_ARGS)
BTF_ID_FLAGS(func, bpf_klru_find, KF_TRUSTED_ARGS)
BTF_ID_FLAGS(func, bpf_klru_acquire, KF_ACQUIRE | KF_RET_NULL)
BTF_ID_FLAGS(func, bpf_klru_open, KF_ACQUIRE | KF_RET_NULL | KF_TRUSTED_ARGS)
BTF_ID_FLAGS(func, bpf_klru_release, KF_RELEASE)
BTF_ID_FLAGS(func, bpf_klru_get, KF_TRUSTED_ARGS)
BTF_ID_FLAGS(func, bpf_klru_put, KF_TRUSTED_ARGS)
BTF_ID_FLAGS(func, bpf_klru_delete, KF_TRUSTED_ARGS)
BTF_ID_FLAGS(func, bpf_klru_incr, KF_TRUSTED_ARGS)
BTF_KFUNCS_END(klru_kfuncs)

static const struct btf_kfunc_id_set kfunc_set = { .owner = THIS_MODULE, .set = &klru_kfuncs };

/*
 * Not those for tracing, which run in NMIs and inside klru, nor struct_ops, as in the
 * scheduler, nor socket filters, which KCM has run outside RCU.
 */
static const enum bpf_prog_type types[] __initconst = {
	BPF_PROG_TYPE_XDP,
	BPF_PROG_TYPE_SCHED_CLS,
	BPF_PROG_TYPE_SYSCALL,
#if KLRU_BPF_MORE_TYPES
	BPF_PROG_TYPE_SCHED_ACT,
	BPF_PROG_TYPE_SK_SKB,
	BPF_PROG_TYPE_CGROUP_SKB,
	BPF_PROG_TYPE_LWT_IN,
	BPF_PROG_TYPE_NETFILTER,
#endif
};

static const char *__init offer(void)
{
	if (!THIS_MODULE->btf_data_size || !klru_kfuncs.cnt)
		return "off: klru.ko was built without BTF; its build log says what was missing";
	for (size_t i = 0; i < ARRAY_SIZE(types); i++)
		if (register_btf_kfunc_id_set(types[i], &kfunc_set))
			return "off: the kernel refused the BTF of klru.ko; build it again";
	return "on";
}

#else

static const char *__init offer(void)
{
	return "off: the kernel lacks CONFIG_DEBUG_INFO_BTF_MODULES or CONFIG_BPF_JIT";
}

#endif

/* The offer ends with the module's BTF, so there is nothing to undo. */
void __init klru_bpf_init(void)
{
	strscpy(state, offer(), sizeof(state));
}

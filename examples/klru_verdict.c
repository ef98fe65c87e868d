// SPDX-License-Identifier: GPL-2.0
/*
 * Drop incoming IPv4 packets by their source, and cache the verdict per address:
 *
 *	insmod klru_verdict.ko deny=192.0.2.0/24,198.51.100.7
 *	klru stats verdicts
 *
 * A walk through the rules stands in for any decision that is too slow to make
 * for every packet. The cache is shared, so that root can watch and tune it.
 */
#define pr_fmt(fmt) KBUILD_MODNAME ": " fmt

#include <linux/inet.h>
#include <linux/inetdevice.h>
#include <linux/ip.h>
#include <linux/klru.h>
#include <linux/module.h>
#include <linux/netfilter.h>
#include <linux/netfilter_ipv4.h>

#define RULES_MAX 64

static char *deny[RULES_MAX];
static int nr_rules;
module_param_array(deny, charp, &nr_rules, 0444);
MODULE_PARM_DESC(deny, "Up to 64 sources to drop, each ADDRESS or ADDRESS/BITS");

static unsigned int capacity = 65536;
module_param(capacity, uint, 0444);
MODULE_PARM_DESC(capacity, "How many addresses to remember");

/* Both are constant while the hook is registered. */
static struct rule {
	__be32 address;
	__be32 mask;
} rules[RULES_MAX];
static struct klru_cache *verdicts;

static u8 decide(__be32 source)
{
	for (int i = 0; i < nr_rules; i++)
		if (!((source ^ rules[i].address) & rules[i].mask))
			return NF_DROP;
	return NF_ACCEPT;
}

/* Netfilter calls this inside RCU, usually in a softirq. */
static unsigned int filter(void *unused, struct sk_buff *skb, const struct nf_hook_state *state)
{
	__be32 source = ip_hdr(skb)->saddr;
	const u8 *cached = klru_get_rcu(verdicts, &source, sizeof(source), NULL);
	u8 verdict;

	/* Programs can write to a shared cache, so the value is not returned as it is. */
	if (cached)
		return *cached == NF_DROP ? NF_DROP : NF_ACCEPT;

	/* If the put fails, the next packet pays for another decision. */
	verdict = decide(source);
	klru_put(verdicts, &source, sizeof(source), &verdict, sizeof(verdict), NULL, GFP_ATOMIC);
	return verdict;
}

static const struct nf_hook_ops hook = {
	.hook = filter,
	.pf = NFPROTO_IPV4,
	.hooknum = NF_INET_LOCAL_IN,
	.priority = NF_IP_PRI_FILTER,
};

static bool __init parse_rule(const char *text, struct rule *rule)
{
	const char *end;
	u8 bits = 32;

	if (!in4_pton(text, -1, (u8 *)&rule->address, '/', &end))
		return false;
	if (*end && (*end != '/' || kstrtou8(end + 1, 10, &bits) || bits > 32))
		return false;
	rule->mask = inet_make_mask(bits);
	return true;
}

static int __init verdict_init(void)
{
	/* Senders choose the keys, so this is no place for KLRU_F_FAST_HASH. */
	struct klru_config config = {
		.name = "verdicts",
		.capacity = capacity,
		.flags = KLRU_F_FIXED | KLRU_F_POOL | KLRU_F_SHARED,
		.max_key = sizeof(__be32),
		.max_value = sizeof(u8),
	};
	int err;

	for (int i = 0; i < nr_rules; i++) {
		if (!parse_rule(deny[i], &rules[i])) {
			pr_err("rule %d is neither ADDRESS nor ADDRESS/BITS\n", i + 1);
			return -EINVAL;
		}
	}
	verdicts = klru_create(&config, NULL);
	if (IS_ERR(verdicts)) {
		pr_err("cannot create the cache: %pe %s\n", verdicts, config.reason);
		return PTR_ERR(verdicts);
	}
	err = nf_register_net_hook(&init_net, &hook);
	if (err)
		klru_destroy(verdicts);
	return err;
}

static void __exit verdict_exit(void)
{
	nf_unregister_net_hook(&init_net, &hook);
	/* A packet may still be in the hook, and no call may overlap klru_destroy(). */
	synchronize_net();
	klru_destroy(verdicts);
}

module_init(verdict_init);
module_exit(verdict_exit);
MODULE_DESCRIPTION("A packet filter that caches its verdicts in klru");
MODULE_LICENSE("GPL");

// SPDX-License-Identifier: GPL-2.0
/* The few other functions that are reached. Any that is missing says its name and ends the run. */
#include <linux/bpf.h>
#include <linux/capability.h>
#include <linux/percpu_counter.h>
#include <linux/random.h>

#include "stand_in.h"

/* For a function whose work does not matter here. It returns 0. */
#define IDLE(name)	ALIAS(name, stand_in_idle)

long stand_in_idle(void)
{
	return 0;
}

IDLE(__SCT__cond_resched);
IDLE(__SCT__might_resched);
IDLE(__check_object_size);
IDLE(__init_rwsem);
IDLE(__init_swait_queue_head);
IDLE(__init_waitqueue_head);
IDLE(__list_lru_init);
IDLE(__percpu_counter_init_many);
IDLE(__wake_up);
IDLE(address_space_init_once);
IDLE(bpf_obj_free_fields);
IDLE(cancel_delayed_work);
IDLE(debugfs_create_dir);
IDLE(debugfs_create_file_unsafe);
IDLE(down_read);
IDLE(down_write);
IDLE(hrtimer_init);
IDLE(init_timer_key);
IDLE(is_vmalloc_addr);
IDLE(list_lru_add_obj);
IDLE(make_kgid);
IDLE(make_kuid);
IDLE(migrate_disable);
IDLE(migrate_enable);
IDLE(mod_node_page_state);
IDLE(register_oom_notifier);
IDLE(set_normalized_timespec64);
IDLE(shrinker_register);
IDLE(snprintf);
IDLE(stream_open);
IDLE(unmap_mapping_range);
IDLE(up_read);
IDLE(up_write);
IDLE(vsnprintf);
IDLE(wake_up_var);

asm(".globl __sw_hweight64\n__sw_hweight64: popcnt %rdi, %rax\nret\n");

bool ns_capable_noaudit(struct user_namespace *ns, int cap)
{
	return true;
}

void percpu_counter_add_batch(struct percpu_counter *counter, s64 amount, s32 batch)
{
	atomic64_add(amount, (atomic64_t *)&counter->count);
}

s64 __percpu_counter_sum(struct percpu_counter *counter)
{
	return READ_ONCE(counter->count);
}

int __percpu_counter_compare(struct percpu_counter *counter, s64 than, s32 batch)
{
	return clamp(__percpu_counter_sum(counter) - than, -1LL, 1LL);
}

void bpf_map_init_from_attr(struct bpf_map *map, union bpf_attr *attr)
{
	map->map_type = attr->map_type;
	map->key_size = attr->key_size;
	map->value_size = attr->value_size;
	map->max_entries = attr->max_entries;
	map->map_flags = attr->map_flags;
}

u64 get_random_u64(void)
{
	return native_word(native_word(rdtsc()));
}

u32 get_random_u32(void)
{
	return get_random_u64() >> 32;
}

void get_random_bytes(void *buf, size_t len)
{
	while (len--)
		((u8 *)buf)[len] = get_random_u32();
}

int sprint_symbol_no_offset(char *buf, unsigned long address)
{
	*buf = 0;
	return 0;
}

ssize_t sized_strscpy(char *to, const char *from, size_t size)
{
	size_t len = strnlen(from, size - 1);

	memcpy(to, from, len);
	to[len] = 0;
	return len;
}

/* These two only ever read "0", the default of max_memory. */
unsigned long long memparse(const char *text, char **end)
{
	*end = (char *)text + 1;
	return 0;
}

char *skip_spaces(const char *text)
{
	return (char *)text;
}

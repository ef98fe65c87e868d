// SPDX-License-Identifier: GPL-2.0
/* What holds for every ioctl: numbers, sizes, pointers and the state of the descriptor. */
#include "lib/instance.h"

#define EXTRA	24

/* A number changes only as its structure grows, and is the same in a 32-bit program. */
TEST(command_numbers_and_sizes_are_fixed)
{
	static const unsigned int published[NR_IOCTLS] = {
		0x8038bd00, 0xc040bd01, 0xc150bd02, 0x4040bd03,
		0xc040bd04, 0x4040bd05, 0xc150bd28, 0x0000bd29, 0xc120bd26, 0x4050bd27,
		0xc120bd08, 0xc018bd09, 0x8290bd25,
		0x4040bd18, 0xc030bd19, 0xc048bd1a, 0xc050bd1b, 0x4040bd1c, 0x0000bd1d,
		0xc040bd10, 0x4010bd13,
		0x4040bd12, 0x4040bd11, 0x4010bd15, 0x4010bd14, 0x4010bd17,
		0x8150bd20, 0x8160bd21, 0xc040bd22, 0x81f0bd23, 0x8288bd24, 0xc150bd30,
		0xc010bd31, 0x0000bd34, 0x0000bd32, 0x0000bd33,
		0xc0d8bd38, 0xc0d8bd39, 0xc0d8bd3a, 0x4040bd3b,
	};

	for_each_ioctl(c) {
		context("%s", c->name);
		check_eq(c->number, published[c - commands]);
	}
	check_eq(sizeof(struct klru_notice), 40);
	check_eq(offsetof(struct klru_instance_config, max_memory), 192);
	check_eq(offsetof(struct klru_instance_config, max_caches), 208);
}

TEST(info_describes_the_module)
{
	struct klru_info got = info();

	check_eq(got.abi_version, KLRU_ABI_VERSION);
	check_eq(got.policies, (2U << KLRU_POLICY_ADAPTIVE) - 1);
	check_eq(got.config_flags, 2 * KLRU_F_MUTABLE - 1);
	check_eq(got.item_flags, KLRU_PUT_TYPE(KLRU_TYPE_MAX + 1) - 1);
	check_eq(got.config_mask, 2 * KLRU_SET_MODE - 1);
	check_eq(got.caches, 0);
	create_sample();
	check_eq(info().caches, 1);
	check_ge(info().memory_bytes, 1);
}

TEST(every_command_takes_a_good_argument)
{
	create_sample();
	for_each_ioctl(c) {
		context("%s", c->name);
		check_eq(try_command(descriptor_for(c), c), 0);
	}
}

static bool is_known(unsigned int nr)
{
	for_each_ioctl(c)
		if (_IOC_NR(c->number) == nr)
			return true;
	return false;
}

TEST(unknown_commands_get_enotty)
{
	int fds[] = { create_sample(), check_ok(klru_open()) };
	union argument arg = { .bytes = { 0 } };

	for (size_t i = 0; i < ARRAY_SIZE(fds); i++) {
		for (unsigned int nr = 0; nr < 256; nr++) {
			if (is_known(nr))
				continue;
			context("number %#x", nr);
			check_eq(call(fds[i], _IOWR(KLRU_IOC_MAGIC, nr, arg), &arg), -ENOTTY);
		}
		for_each_ioctl(c) {
			context("%s with another magic or direction", c->name);
			check_eq(call(fds[i], c->number ^ 1U << _IOC_TYPESHIFT, &arg), -ENOTTY);
			check_eq(call(fds[i], c->number ^ IOC_INOUT, &arg), -ENOTTY);
		}
	}
}

TEST(an_unattached_descriptor_gets_ebadfd)
{
	int fd = check_ok(klru_open());

	for_each_ioctl(c) {
		context("%s", c->name);
		if (c->rights)
			check_eq(try_command(fd, c), -EBADFD);
	}
}

TEST(a_descriptor_attaches_once)
{
	struct klru_config config = { .name = "second", .capacity = 1 };
	int fd = create_sample();

	check_eq(call(fd, KLRU_IOC_CREATE, &config), -EISCONN);
	check_eq(call(fd, KLRU_IOC_ATTACH, &(struct klru_name){ SAMPLE_NAME }), -EISCONN);
	check_eq(info().caches, 1);
	check(has(fd, SAMPLE_KEY));
}

TEST(a_destroyed_cache_gives_eidrm_to_every_command)
{
	int fd = create_sample();

	check_ok(klru_destroy(attach(SAMPLE_NAME)));
	for_each_ioctl(c) {
		context("%s", c->name);
		if (c->rights)
			check_eq(try_command(fd, c), -EIDRM);
	}
}

TEST(a_longer_structure_of_zeros_is_accepted)
{
	create_sample();
	for_each_ioctl(c) {
		size_t size = _IOC_SIZE(c->number) + EXTRA;
		union argument arg = good_argument(c);

		context("%s", c->name);
		if (_IOC_SIZE(c->number))
			check_ok(call(descriptor_for(c), with_size(c->number, size),
				      memcpy(before_guard(size), &arg, size)));
	}
}

TEST(a_longer_input_with_unknown_contents_gets_e2big)
{
	int fd = create_sample();
	uint64_t before = fingerprint(fd);

	for_each_ioctl(c) {
		size_t size = _IOC_SIZE(c->number) + EXTRA;
		union argument arg = good_argument(c);

		context("%s", c->name);
		arg.bytes[size - 1] = 1;
		if (c->number & IOC_IN)
			check_eq(call(descriptor_for(c), with_size(c->number, size), &arg), -E2BIG);
	}
	check_eq(fingerprint(fd), before);
}

TEST(a_longer_output_is_filled_with_zeros)
{
	create_sample();
	for_each_ioctl(c) {
		size_t size = _IOC_SIZE(c->number);
		union argument arg;

		if (_IOC_DIR(c->number) != _IOC_READ)
			continue;
		context("%s", c->name);
		memset(&arg, 0xff, sizeof(arg));
		check_ok(call(descriptor_for(c), with_size(c->number, size + EXTRA), &arg));
		for (size_t i = size; i < size + EXTRA; i++)
			check_eq(arg.bytes[i], 0);
		check_eq(arg.bytes[size + EXTRA], 0xff);
	}
}

TEST(a_shorter_output_gets_the_fields_that_it_has_room_for)
{
	const size_t size = offsetof(struct klru_stats, lease_waits);
	int fd = create_sample();
	union argument arg;

	memset(&arg, 0xff, sizeof(arg));
	check_ok(call(fd, with_size(KLRU_IOC_STATS, size), &arg));
	check_eq(arg.stats.entries, 1);
	check_eq(arg.stats.mapped_hits, 0);
	for (size_t i = size; i < sizeof(arg); i++)
		check_eq(arg.bytes[i], 0xff);
}

TEST(a_shorter_input_is_refused)
{
	create_sample();
	for_each_ioctl(c) {
		size_t size = _IOC_SIZE(c->number);
		union argument arg = good_argument(c);

		if (!size)
			continue;
		context("%s", c->name);
		if (c->number & IOC_IN)
			check_eq(call(descriptor_for(c), with_size(c->number, size - 1), &arg),
				 -EINVAL);
		check_eq(call(descriptor_for(c), with_size(c->number, 0), &arg), -EINVAL);
	}
}

TEST(a_bad_argument_pointer_gets_efault_and_changes_nothing)
{
	int fd = create_sample();
	uint64_t before = fingerprint(fd);

	for_each_ioctl(c) {
		size_t size = _IOC_SIZE(c->number);
		union argument arg = good_argument(c);
		int target = descriptor_for(c);

		if (!size)
			continue;
		context("%s", c->name);
		check_eq(call(target, c->number, NULL), -EFAULT);
		check_eq(call(target, c->number, (void *)-PAGE), -EFAULT);
		check_eq(call(target, c->number, memcpy(before_guard(size - 1), &arg, size - 1)),
			 -EFAULT);
		check_eq(call(target, with_size(c->number, size + EXTRA),
			      memcpy(before_guard(size), &arg, size)), -EFAULT);
	}
	check_eq(fingerprint(fd), before);
	check_eq(settings(fd).capacity, 8);
	check_eq(info().caches, 1);
}

TEST(only_commands_with_an_output_need_writable_memory)
{
	create_sample();
	for_each_ioctl(c) {
		union argument arg = good_argument(c);
		int result;

		/* These write only the reason for a refusal. */
		if (!_IOC_SIZE(c->number) || creates(c->number) || c->number == KLRU_IOC_TUNE ||
		    c->number == KLRU_IOC_INSTANCE_CREATE || c->number == KLRU_IOC_INSTANCE_TUNE)
			continue;
		context("%s", c->name);
		result = call(descriptor_for(c), c->number, read_only(&arg, sizeof(arg)));
		check_eq(result < 0 ? result : 0, c->number & IOC_OUT ? -EFAULT : 0);
	}
}

static bool all_zero(const void *data, size_t size)
{
	for (size_t i = 0; i < size; i++)
		if (((const char *)data)[i])
			return false;
	return true;
}

static union argument read_over_ones(int fd, unsigned int number)
{
	union argument arg;

	memset(&arg, 0xff, sizeof(arg));
	check_ok(call(fd, number, &arg));
	return arg;
}

/* The calls before each view leave other data on the kernel's stack and in its heap. */
TEST(unused_bytes_of_every_output_are_zero)
{
	struct klru_config config = { .capacity = 1 };
	int fd = create_sample();
	union argument arg;

	memset(config.name, 'z', KLRU_NAME_MAX);
	check_ok(klru_create(&config));
	check_eq(read_over_ones(fd, KLRU_IOC_INFO).info.hidden_caches, 0);

	arg = read_over_ones(fd, KLRU_IOC_CONFIG);
	check(all_zero(arg.config.name + sizeof(SAMPLE_NAME), KLRU_NAME_MAX - strlen(SAMPLE_NAME)));
	check(all_zero(arg.config.reason, sizeof(arg.config.reason)));
	check_eq(arg.config.map_bytes, 0);

	arg.name = (struct klru_name){ "" };
	check_ok(klru_next_cache(fd, &arg.name));
	check(!memcmp(&arg.name, &(struct klru_name){ SAMPLE_NAME }, sizeof(arg.name)));

	arg = read_over_ones(fd, KLRU_IOC_MRC);
	for (int i = 0; i < KLRU_MRC_POINTS; i++)
		check_eq(arg.mrc.points[i].reserved, 0);

	arg = read_over_ones(fd, KLRU_IOC_TUNER_LOG);
	check(all_zero(&arg.log, sizeof(arg.log)));

	arg = read_over_ones(fd, KLRU_IOC_STATS);
	check(all_zero(&arg.stats.hits, 2 * sizeof(uint64_t)));
	check(all_zero(&arg.stats.evictions, 10 * sizeof(uint64_t)));
	check(all_zero(&arg.stats.notices_lost, 3 * sizeof(uint64_t)));
}

TEST(an_instance_is_described_with_whole_numbers_and_no_stray_bytes)
{
	const struct klru_instance_config made = { "a", .max_memory = 5ULL << 32, .max_caches = 7 };
	struct klru_instance_config got = made;

	check_ok(manage_instance(KLRU_IOC_INSTANCE_CREATE, &got));
	memset(&got, 0xff, sizeof(got));
	got.name[0] = '\0';
	check_ok(manage_instance(KLRU_IOC_INSTANCE_NEXT, &got));
	check(!memcmp(&got, &made, sizeof(got)));
}

TEST(reserved_fields_must_be_zero)
{
	struct klru_shard_stats shard = { .reserved = 1 };
	int fd = create_sample();

	check_eq(try_create(.capacity = 1, .map_value = 1), -EINVAL);
	check_eq(try_create(.capacity = 1, .map_bytes = 1), -EINVAL);
	check_eq(tune(fd, KLRU_SET_CAPACITY, .capacity = 1, .map_value = 1), -EINVAL);
	check_eq(tune(fd, KLRU_SET_CAPACITY, .capacity = 1, .map_bytes = 1), -EINVAL);
	check_eq(subscribe(fd, .reserved = 1), -EINVAL);
	check_eq(call(fd, KLRU_IOC_SHARD_STATS, &shard), -EINVAL);
	for_each_ioctl(c) {
		union argument arg = good_argument(c);

		if (_IOC_NR(c->number) < _IOC_NR(KLRU_IOC_GET) ||
		    _IOC_NR(c->number) > _IOC_NR(KLRU_IOC_DELETE))
			continue;
		context("%s", c->name);
		arg.item.reserved = 1;
		check_eq(call(fd, c->number, &arg), -EINVAL);
	}
}

TEST(the_device_takes_no_write)
{
	check_eq(or_errno(write(create_sample(), "x", 1)), -EINVAL);
}

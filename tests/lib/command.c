// SPDX-License-Identifier: GPL-2.0
#include "instance.h"

#define COMMAND(name, rights)	{ #name, KLRU_IOC_##name, rights }
#define COMPOUND(name)		{ #name, KLRU_IOC_##name, KLRU_MAY_READ | KLRU_MAY_WRITE, true }

const struct command commands[NR_IOCTLS] = {
	COMMAND(INFO, 0),
	COMMAND(NEXT, 0),
	COMMAND(CREATE, 0),
	COMMAND(ATTACH, 0),
	COMMAND(SURVEY, 0),
	COMMAND(OBSERVE, 0),
	COMMAND(DRAFT, 0),
	COMMAND(PUBLISH, KLRU_MAY_ADMIN),
	COMMAND(RANK, KLRU_MAY_READ),
	COMMAND(LOAD, KLRU_MAY_WRITE),
	COMMAND(SCAN, KLRU_MAY_READ),
	COMMAND(DELETE_PREFIX, KLRU_MAY_WRITE),
	COMMAND(ORIGIN, KLRU_MAY_READ),
	COMMAND(TOUCH, KLRU_MAY_WRITE),
	COMPOUND(INCR),
	COMPOUND(ADD),
	COMPOUND(LEASE_GET),
	COMPOUND(LEASE_FD),
	COMMAND(MAP, KLRU_MAY_READ),
	COMMAND(GET, KLRU_MAY_READ),
	COMMAND(GET_MANY, KLRU_MAY_READ),
	COMMAND(DELETE, KLRU_MAY_WRITE),
	COMMAND(PUT, KLRU_MAY_WRITE),
	COMMAND(DELETE_MANY, KLRU_MAY_WRITE),
	COMMAND(PUT_MANY, KLRU_MAY_WRITE),
	COMMAND(SUBSCRIBE, KLRU_MAY_READ),
	COMMAND(CONFIG, ANY_RIGHT),
	COMMAND(STATS, KLRU_MAY_READ),
	COMMAND(SHARD_STATS, KLRU_MAY_READ),
	COMMAND(MRC, KLRU_MAY_READ),
	COMMAND(TUNER_LOG, KLRU_MAY_READ),
	COMMAND(TUNE, KLRU_MAY_ADMIN),
	COMMAND(PURGE, KLRU_MAY_ADMIN),
	COMMAND(MRC_RESET, KLRU_MAY_ADMIN),
	COMMAND(CLEAR, KLRU_MAY_ADMIN),
	COMMAND(DESTROY, KLRU_MAY_ADMIN),
	COMMAND(INSTANCE_CREATE, 0),
	COMMAND(INSTANCE_TUNE, 0),
	COMMAND(INSTANCE_NEXT, 0),
	COMMAND(INSTANCE_DESTROY, 0),
};

static struct klru_item batched;

int create_sample(void)
{
	int fd = create(.name = SAMPLE_NAME, .capacity = 8, .flags = KLRU_F_DEFAULT | KLRU_F_MAPPED,
			.mrc = KLRU_MRC_TOTAL);

	check_ok(put(fd, SAMPLE_KEY));
	return fd;
}

int descriptor_for(const struct command *c)
{
	if (manages_instances(c)) {
		destroy_instances();
		make_instance(SAMPLE_NAME, 0);
	}
	return c->rights ? attach(SAMPLE_NAME) : check_ok(klru_open());
}

static struct klru_item good_item(unsigned int number)
{
	static const uint64_t key = SAMPLE_KEY, value = 99;
	static uint64_t buffer;
	struct klru_item item;

	if (number == KLRU_IOC_GET || number == KLRU_IOC_GET_MANY)
		klru_prep_get(&item, &key, sizeof(key), &buffer, sizeof(buffer));
	else if (number == KLRU_IOC_PUT || number == KLRU_IOC_PUT_MANY)
		klru_prep_put(&item, &key, sizeof(key), &value, sizeof(value));
	else
		klru_prep_delete(&item, &key, sizeof(key));
	return item;
}

union argument good_argument(const struct command *c)
{
	static uint64_t new_key = 1000;
	static char keys[256];
	union argument arg;

	memset(&arg, 0, sizeof(arg));
	switch (c->number) {
	case KLRU_IOC_CREATE:
	case KLRU_IOC_DRAFT:
	case KLRU_IOC_TUNE:
		arg.config.mask = KLRU_SET_CAPACITY;
		arg.config.capacity = 16;
		break;
	case KLRU_IOC_ATTACH:
	case KLRU_IOC_OBSERVE:
	case KLRU_IOC_INSTANCE_DESTROY:
		arg.name = (struct klru_name){ SAMPLE_NAME };
		break;
	case KLRU_IOC_GET:
	case KLRU_IOC_PUT:
	case KLRU_IOC_DELETE:
	case KLRU_IOC_TOUCH:
	case KLRU_IOC_LEASE_FD:
		arg.item = good_item(c->number);
		break;
	case KLRU_IOC_GET_MANY:
	case KLRU_IOC_PUT_MANY:
	case KLRU_IOC_DELETE_MANY:
		batched = good_item(c->number);
		arg.items = (struct klru_items){ (uintptr_t)&batched, 1, sizeof(batched) };
		break;
	case KLRU_IOC_INCR:
		arg.incr = (struct klru_incr){ (uintptr_t)"n", 1, KLRU_INCR_INITIAL };
		break;
	case KLRU_IOC_ADD:
		new_key++;
		klru_prep_put(&arg.add.item, &new_key, sizeof(new_key), "", 0);
		break;
	case KLRU_IOC_LEASE_GET:
		arg.lease.item = good_item(KLRU_IOC_GET);
		break;
	case KLRU_IOC_LOAD:
		arg.load.item = good_item(KLRU_IOC_PUT);
		break;
	case KLRU_IOC_RANK:
	case KLRU_IOC_SCAN:
		arg.scan = (struct klru_scan){ .buf = (uintptr_t)keys, .buf_len = sizeof(keys) };
		break;
	case KLRU_IOC_DELETE_PREFIX:
		arg.prefix = (struct klru_prefix){ (uintptr_t)"none", 4 };
		break;
	case KLRU_IOC_INSTANCE_CREATE:
		arg.instance = (struct klru_instance_config){ "new" };
		break;
	case KLRU_IOC_INSTANCE_TUNE:
		arg.instance = (struct klru_instance_config){ SAMPLE_NAME, .max_memory = MIB };
		break;
	}
	return arg;
}

int try_command(int fd, const struct command *c)
{
	union argument arg = good_argument(c);
	int result = call(fd, c->number, &arg);

	if (result > 0 && returns_descriptor(c->number))
		return close(result);
	return result > 0 ? batched.status : result;
}

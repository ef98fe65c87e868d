/* SPDX-License-Identifier: GPL-2.0 */
/* Every ioctl, for the cases that must hold for each of them. */
#ifndef TESTS_COMMAND_H
#define TESTS_COMMAND_H

#include "cache.h"

#define ANY_RIGHT	(KLRU_MAY_READ | KLRU_MAY_WRITE | KLRU_MAY_ADMIN)
#define SAMPLE_NAME	"sample"
#define SAMPLE_KEY	1

/**
 * struct command - an ioctl
 * @name: for messages
 * @number: its KLRU_IOC_* value
 * @rights: the KLRU_MAY_* bits of which it takes one, or 0 if it needs no cache
 * @all: it takes them all
 */
struct command {
	const char *name;
	unsigned int number;
	unsigned int rights;
	bool all;
};

union argument {
	struct klru_info info;
	struct klru_name name;
	struct klru_config config;
	struct klru_item item;
	struct klru_items items;
	struct klru_incr incr;
	struct klru_add add;
	struct klru_load load;
	struct klru_lease_get lease;
	struct klru_scan scan;
	struct klru_prefix prefix;
	struct klru_origin origin;
	struct klru_subscribe subscribe;
	struct klru_stats stats;
	struct klru_shard_stats shard;
	struct klru_mrc mrc;
	struct klru_tuner_log log;
	struct klru_purge purge;
	struct klru_instance_config instance;
	unsigned char bytes[1024];
};

#define NR_COMMANDS	36
#define NR_IOCTLS	(NR_COMMANDS + 4)

/* KLRU_IOC_DESTROY is the last of NR_COMMANDS. Those that manage instances follow. */
extern const struct command commands[NR_IOCTLS];

#define for_each_command(c) \
	for (const struct command *(c) = commands; (c) < commands + NR_COMMANDS; (c)++)
#define for_each_ioctl(c) \
	for (const struct command *(c) = commands; (c) < commands + NR_IOCTLS; (c)++)

/* A cache called SAMPLE_NAME that holds SAMPLE_KEY. */
int create_sample(void);
/*
 * A descriptor on which the command can succeed, given that of the sample. For one that
 * manages instances, this leaves just one of those, called SAMPLE_NAME.
 */
int descriptor_for(const struct command *c);
/* An argument with which it succeeds there, valid until the next call. The rest is zeros. */
union argument good_argument(const struct command *c);
/* Calls it with that argument. For a batch, the result is that of its one item. */
int try_command(int fd, const struct command *c);

static inline bool suffice_for(const struct command *c, unsigned int rights)
{
	return c->all ? (rights & c->rights) == c->rights : rights & c->rights;
}

static inline bool manages_instances(const struct command *c)
{
	return c >= commands + NR_COMMANDS;
}

static inline bool creates(unsigned int number)
{
	return number == KLRU_IOC_CREATE || number == KLRU_IOC_DRAFT;
}

static inline bool returns_descriptor(unsigned int number)
{
	return number == KLRU_IOC_LEASE_FD || number == KLRU_IOC_MAP;
}

static inline unsigned int with_size(unsigned int number, size_t size)
{
	return _IOC(_IOC_DIR(number), _IOC_TYPE(number), _IOC_NR(number), size);
}

#endif /* TESTS_COMMAND_H */

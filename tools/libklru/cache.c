// SPDX-License-Identifier: MIT
/* Finding, viewing and administering caches. */
#include <unistd.h>

#include "libklru.h"
#include "syscall.h"

static int open_with(const char *device, unsigned int command, void *arg)
{
	int fd = klru_open_at(device);
	int err;

	if (fd < 0)
		return fd;
	err = klru_ioctl(fd, command, arg);
	if (err) {
		close(fd);
		return err;
	}
	return fd;
}

int klru_create_at(const char *device, struct klru_config *config)
{
	return open_with(device, KLRU_IOC_CREATE, config);
}

int klru_create(struct klru_config *config)
{
	return klru_create_at(klru_device(), config);
}

static int open_named(const char *device, unsigned int command, const char *name)
{
	struct klru_name arg;

	return klru_set_name(&arg, name) ?: open_with(device, command, &arg);
}

int klru_attach_at(const char *device, const char *name)
{
	return open_named(device, KLRU_IOC_ATTACH, name);
}

int klru_attach(const char *name)
{
	return klru_attach_at(klru_device(), name);
}

int klru_observe_at(const char *device, const char *name)
{
	return open_named(device, KLRU_IOC_OBSERVE, name);
}

int klru_observe(const char *name)
{
	return klru_observe_at(klru_device(), name);
}

int klru_read_info(int fd, struct klru_info *info)
{
	return klru_ioctl(fd, KLRU_IOC_INFO, info);
}

int klru_next_cache(int fd, struct klru_name *name)
{
	return klru_ioctl(fd, KLRU_IOC_NEXT, name);
}

int klru_survey(int fd, struct klru_name *name)
{
	return klru_ioctl(fd, KLRU_IOC_SURVEY, name);
}

int klru_read_origin(int fd, struct klru_origin *origin)
{
	return klru_ioctl(fd, KLRU_IOC_ORIGIN, origin);
}

int klru_read_config(int fd, struct klru_config *config)
{
	return klru_ioctl(fd, KLRU_IOC_CONFIG, config);
}

int klru_read_shard_stats(int fd, uint32_t index, struct klru_shard_stats *stats)
{
	*stats = (struct klru_shard_stats){ .index = index };
	return klru_ioctl(fd, KLRU_IOC_SHARD_STATS, stats);
}

int klru_read_tuner_log(int fd, struct klru_tuner_log *log)
{
	return klru_ioctl(fd, KLRU_IOC_TUNER_LOG, log);
}

int klru_tune(int fd, struct klru_config *config)
{
	return klru_ioctl(fd, KLRU_IOC_TUNE, config);
}

int klru_purge(int fd, uint64_t idle_ms, uint64_t *removed)
{
	struct klru_purge purge = { .idle_ms = idle_ms };
	int err = klru_ioctl(fd, KLRU_IOC_PURGE, &purge);

	if (removed)
		*removed = purge.removed;
	return err;
}

int klru_reset_mrc(int fd)
{
	return klru_ioctl(fd, KLRU_IOC_MRC_RESET, NULL);
}

int klru_clear(int fd)
{
	return klru_ioctl(fd, KLRU_IOC_CLEAR, NULL);
}

int klru_destroy(int fd)
{
	return klru_ioctl(fd, KLRU_IOC_DESTROY, NULL);
}

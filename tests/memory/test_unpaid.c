// SPDX-License-Identifier: GPL-2.0
/* For a guest that was booted with cgroup.memory=nokmem. */
#include "disk.h"
#include "lib/cgroup.h"

TEST(where_the_kernel_charges_nothing_nobody_is_said_to_pay)
{
	struct klru_origin origin;
	int fd;

	skip_unless(strstr(read_text("/proc/cmdline"), "nokmem"), "cgroup.memory=nokmem");
	fd = create_in("service", .name = "unpaid", .max_bytes = 16 * MB);
	fill_bytes(fd, 0, 100, 60 * KIB);
	check_le(cgroup_bytes("service"), MB);
	check_ok(klru_read_origin(fd, &origin));
	check_eq(strlen(origin.cgroup), 0);
	check(succeeds("sh", "-c", "klru list --long | grep -q '^unpaid .* nobody'"));
}

# SPDX-License-Identifier: GPL-2.0
# The static programs that run in the guest. scripts/vm sets O and CC.

GUEST_CFLAGS := -std=gnu11 -D_GNU_SOURCE -O2 -Wall -Wextra -static -s

all: $(O)/init $(O)/run-tests

$(O)/init: init.c audit.c channel.c command.c job.c mounts.c
$(O)/run-tests: run_tests.c

# The rename keeps a guest that is starting from seeing half a file.
$(O)/init $(O)/run-tests: util.c guest.h Makefile
	$(CC) $(GUEST_CFLAGS) -o $@.partial $(filter %.c,$^)
	mv $@.partial $@

.PHONY: all

# SPDX-License-Identifier: GPL-2.0
# "make -C tests fuzz-memcached" runs libFuzzer on the parsers of klru-memcached.

GATEWAY_PARTS := $(filter-out %/main.c %/listen.c %/connection.c, \
	$(wildcard ../tools/memcached/*.[ch]))

$(BUILD)/fuzz/fuzz_gateway: memcached/fuzz_gateway.c $(GATEWAY_PARTS)
	@mkdir -p $(@D)
	clang $(TEST_CPPFLAGS) -std=gnu11 -O1 -g \
		-fsanitize=fuzzer,address,undefined -fno-sanitize-recover=all -Wl,--wrap=ioctl \
		-o $@ $(filter %.c,$^) $$(pkg-config --cflags --libs libevent) -lresolv

fuzz-memcached: $(BUILD)/fuzz/fuzz_gateway
	memcached/fuzz_gateway_seeds.py $(FUZZ)/memcached
	$< -max_total_time=$(FUZZ_SECONDS) -max_len=10000 -timeout=25 -print_final_stats=1 \
		-close_fd_mask=2 -artifact_prefix=$(FUZZ)/ $(FUZZ)/memcached

.PHONY: fuzz-memcached

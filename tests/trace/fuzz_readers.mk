# SPDX-License-Identifier: GPL-2.0
# "make -C tests fuzz" runs libFuzzer on the trace readers, and keeps its files in $(FUZZ).

FUZZ := $(BUILD)/fuzz
FUZZ_SECONDS ?= 600

# Short lines, and so small buffers, let small inputs reach every limit.
$(FUZZ)/fuzz_readers: trace/fuzz_readers.c $(wildcard ../tools/trace/*.[ch])
	@mkdir -p $(@D)
	clang $(TEST_CPPFLAGS) -DSTREAM_SIZE=1024 -DTRACE_LINE_MAX=3000 -DROW_FIELDS_MAX=32 \
		-std=gnu11 -O1 -g -fsanitize=fuzzer,address,undefined -fno-sanitize-recover=all \
		-o $@ $(filter %.c,$^) $$(pkg-config --cflags --libs zlib liblzma libzstd yajl) \
		-lunistring

fuzz: $(FUZZ)/fuzz_readers
	trace/fuzz_readers_seeds.py $(FUZZ)/corpus
	$< -max_total_time=$(FUZZ_SECONDS) -max_len=4096 -timeout=25 -print_final_stats=1 \
		-artifact_prefix=$(FUZZ)/ $(FUZZ)/corpus

.PHONY: fuzz

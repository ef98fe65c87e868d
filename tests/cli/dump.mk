# SPDX-License-Identifier: GPL-2.0
# Tests that link parts of klru dump, and "make -C tests fuzz-dump", libFuzzer on its reader.

DUMP_PARTS := $(addprefix $(OUT)/obj/dump/,format.o reader.o)
# So small that a few records take several rounds of merging.
SMALL_SORT := -DFAN_IN=3 -DWINDOW_BYTES=400

$(OUT)/obj/dump/%.o: ../tools/klru/dump/%.c Makefile
	$(call compile,$(CC) -I../tools/klru $(SMALL_SORT))

$(OUT)/obj/cli/%.o: TEST_CPPFLAGS += -I../tools/klru -DSAMPLE_DUMP='"$(CURDIR)/cli/version-1.dump"'
$(OUT)/test_dump_parts: $(DUMP_PARTS) $(OUT)/obj/dump/sort.o
$(OUT)/test_dumping: $(DUMP_PARTS)
$(OUT)/test_dump_parts $(OUT)/test_dumping: LDLIBS += -lz

$(BUILD)/fuzz/fuzz_dump: cli/fuzz_dump.c $(addprefix ../tools/klru/dump/,format.[ch] reader.c writer.c) \
		../tools/libklru/fields.c
	@mkdir -p $(@D)
	clang $(TEST_CPPFLAGS) -I../tools/klru -std=gnu11 -O1 -g -fsanitize=fuzzer,address,undefined \
		-fno-sanitize-recover=all -o $@ $(filter %.c,$^) -lz

fuzz-dump: $(BUILD)/fuzz/fuzz_dump
	install -D -m 644 -t $(FUZZ)/dumps cli/version-1.dump
	$< -max_total_time=$(FUZZ_SECONDS) -max_len=4096 -timeout=25 -print_final_stats=1 \
		-artifact_prefix=$(FUZZ)/ $(FUZZ)/dumps

.PHONY: fuzz-dump

# SPDX-License-Identifier: GPL-2.0
# The BPF programs of the tests, and what loads them.

include ../tools/bpf.mk

BPF_TESTS := $(OUT)/test_kfuncs $(OUT)/test_traffic $(OUT)/test_flows $(OUT)/test_handles

all: $(patsubst bpf/%.c,$(OUT)/%.o,$(wildcard bpf/*.bpf.c))

$(OUT)/%.bpf.o: bpf/%.bpf.c bpf/call.h ../include/klru.bpf.h
	$(call compile_bpf)

$(BPF_TESTS): $(OUT)/obj/bpf/rig.o
$(BPF_TESTS): LDLIBS += -lbpf

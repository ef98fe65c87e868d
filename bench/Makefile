# SPDX-License-Identifier: GPL-2.0
# Builds the benchmark's programs into $(O)/bench; scripts/vm builds kmod/.

O ?= ../build
OUT := $(abspath $(O))/bench

CFLAGS ?= -O2 -g
BENCH_CPPFLAGS := -D_GNU_SOURCE -I../include/uapi -I../tools/libklru -I../tools
BENCH_CFLAGS := -std=gnu11 -Wall -Wextra -Wshadow -Wmissing-prototypes -Wno-unused-parameter

HEADERS := driver/driver.h kmod/protocol.h kmod/marks.h ../include/uapi/linux/klru.h \
	../tools/libklru/libklru.h
OBJS := $(patsubst driver/%.c,$(OUT)/obj/%.o,$(sort $(wildcard driver/*.c)))
LIBKLRU := $(abspath $(O))/tools/libklru.a

all: $(OUT)/klru-bench $(OUT)/lru-8.bpf.o $(OUT)/lru-32.bpf.o $(OUT)/klru-8.bpf.o \
	$(OUT)/klru-32.bpf.o \
	$(OUT)/memcached $(OUT)/profile.so $(OUT)/sharing.so $(OUT)/line-transfer python-package

include ../tools/bpf.mk

python-package: $(LIBKLRU)
	$(MAKE) -C ../python O=$(abspath $(O))

$(OUT)/obj/%.o: driver/%.c $(HEADERS) Makefile
	@mkdir -p $(@D)
	$(CC) $(BENCH_CPPFLAGS) $(CPPFLAGS) $(BENCH_CFLAGS) $(CFLAGS) -c -o $@ $<

$(LIBKLRU): $(wildcard ../tools/libklru/*.[ch]) ../include/uapi/linux/klru.h
	$(MAKE) -C ../tools O=$(abspath $(O)) lib

$(OUT)/klru-bench: $(OBJS) $(LIBKLRU)
	$(CC) $(CFLAGS) $(LDFLAGS) -o $@ $^ -lbpf -llmdb -lm

$(OUT)/lru-%.bpf.o: bpf/lru.bpf.c $(HEADERS) Makefile
	$(call compile_bpf,-DKEY_LEN=$*)

$(OUT)/klru-%.bpf.o: bpf/lru.bpf.c ../include/klru.bpf.h $(HEADERS) Makefile
	$(call compile_bpf,-DKEY_LEN=$* -DKFUNCS)

$(OUT)/%.so: plugin/%.c plugin/plugin.h kmod/marks.h Makefile
	@mkdir -p $(@D)
	$(CC) -D_GNU_SOURCE $(CPPFLAGS) $(BENCH_CFLAGS) $(CFLAGS) $(LDFLAGS) -shared -fPIC -o $@ $<

$(OUT)/line-transfer: line_transfer.c Makefile
	@mkdir -p $(@D)
	$(CC) -D_GNU_SOURCE $(CPPFLAGS) $(BENCH_CFLAGS) $(CFLAGS) $(LDFLAGS) -pthread -o $@ $<

# Unpacked, as installing the package would start a server on the host.
$(OUT)/memcached:
	$(RM) -r $@.unpacked
	mkdir -p $@.unpacked
	cd $@.unpacked && apt-get -qq -o APT::Sandbox::User=root download memcached && \
		dpkg-deb -x memcached_*.deb .
	mv $@.unpacked/usr/bin/memcached $@
	$(RM) -r $@.unpacked

.PHONY: all python-package

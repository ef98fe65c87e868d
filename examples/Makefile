# SPDX-License-Identifier: GPL-2.0
# Builds the example programs into $(O)/examples. Kbuild describes the example modules.

O ?= ../build
OUT := $(abspath $(O))/examples
LIBRARY := $(abspath $(O))/tools/libklru.a

CFLAGS ?= -O2 -g
KLRU_CPPFLAGS := -D_GNU_SOURCE -I../include/uapi -I../tools/libklru
KLRU_CFLAGS := -std=gnu11 -Wall -Wextra -Wshadow -Wformat=2

all: $(OUT)/hello $(OUT)/appender $(OUT)/xdp_limit $(OUT)/xdp_limit.bpf.o $(OUT)/flows \
	$(OUT)/flows.bpf.o

include ../tools/bpf.mk

$(OUT)/xdp_limit $(OUT)/flows: LDLIBS += -lbpf
$(OUT)/flows $(OUT)/flows.bpf.o: flows.h

$(OUT)/%.bpf.o: %.bpf.c ../include/klru.bpf.h Makefile
	$(call compile_bpf)

$(OUT)/%: %.c $(LIBRARY) Makefile
	@mkdir -p $(@D)
	$(CC) $(KLRU_CPPFLAGS) $(CPPFLAGS) $(KLRU_CFLAGS) $(CFLAGS) $(LDFLAGS) -o $@ $< $(LIBRARY) \
		$(LDLIBS)

$(LIBRARY): FORCE
	$(MAKE) -C ../tools O=$(abspath $(O)) lib

clean:
	$(RM) -r $(OUT)

.PHONY: all clean FORCE

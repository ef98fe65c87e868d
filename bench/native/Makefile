# SPDX-License-Identifier: GPL-2.0
# Links the native runner. scripts/build-native calls this once Kbuild has made the kernel's half.

O ?= ../../build
OUT := $(abspath $(O))/native

CFLAGS ?= -O2 -g
NATIVE_FLAGS := -std=gnu11 -D_GNU_SOURCE -I../../include/uapi -I../../tools/libklru -I../../tools \
	-Wall -Wextra -Wshadow -Wno-unused-parameter
HEADERS := $(wildcard *.h ../../tools/libklru/*.h ../../include/uapi/linux/*.h) Makefile
OBJS := $(addprefix $(OUT)/, race.o host.o programs.o libklru-entry.o libklru-map.o)

$(OUT)/race: $(OBJS) $(OUT)/kernel.o $(OUT)/missing.s
	$(CC) $(CFLAGS) $(LDFLAGS) -no-pie -Wl,-z,now,-z,noexecstack -o $@ $^ -lm -pthread

$(OUT)/host.o: NATIVE_FLAGS += -mstackrealign -mincoming-stack-boundary=3

$(OUT)/%.o: %.c $(HEADERS)
	$(CC) $(NATIVE_FLAGS) $(CPPFLAGS) $(CFLAGS) -c -o $@ $<

$(OUT)/libklru-%.o: ../../tools/libklru/%.c $(HEADERS)
	$(CC) $(NATIVE_FLAGS) -include redirect.h $(CPPFLAGS) $(CFLAGS) -c -o $@ $<

# SPDX-License-Identifier: GPL-2.0
# Builds libklru, the klru command and klru-memcached into $(O)/tools.

O ?= ../build
OUT := $(abspath $(O))/tools

VERSION := $(shell sed -n 's/^.define KLRU_VERSION\s*"\(.*\)".*/\1/p' ../include/uapi/linux/klru.h)
SONAME := libklru.so.1

PREFIX ?= /usr/local
LIBDIR ?= $(PREFIX)/lib
INCLUDEDIR ?= $(PREFIX)/include

CFLAGS ?= -O2 -g
PKG_CONFIG ?= pkg-config

# The pkg-config names of the libraries that klru replay links with.
TRACE_PACKAGES := zlib liblzma libzstd libxxhash yajl
TRACE_CFLAGS := $(if $(TRACE_PACKAGES),$(shell $(PKG_CONFIG) --cflags $(TRACE_PACKAGES)))
TRACE_LIBS := $(if $(TRACE_PACKAGES),$(shell $(PKG_CONFIG) --libs $(TRACE_PACKAGES)))
# This one has no file for pkg-config.
TRACE_LIBS += -lunistring

KLRU_CPPFLAGS := -D_GNU_SOURCE -D_FILE_OFFSET_BITS=64 \
	-I../include/uapi -Ilibklru -Iklru -I. $(TRACE_CFLAGS)
KLRU_CFLAGS := -std=gnu11 -Wall -Wextra -Wshadow -Wformat=2 -Wmissing-prototypes

LIB_OBJS := $(patsubst %.c,$(OUT)/obj/%.o,$(sort $(wildcard libklru/*.c)))
CLI_OBJS := $(patsubst %.c,$(OUT)/obj/%.o,$(sort $(wildcard klru/*.c klru/*/*.c trace/*.c)))
GATEWAY_OBJS := $(patsubst %.c,$(OUT)/obj/%.o,$(sort $(wildcard memcached/*.c)))

all: lib $(OUT)/klru $(OUT)/klru-memcached

lib: $(OUT)/libklru.a $(OUT)/$(SONAME) $(OUT)/libklru.so

$(LIB_OBJS): KLRU_CFLAGS += -fPIC -fno-semantic-interposition

$(OUT)/obj/%.o: %.c Makefile
	@mkdir -p $(@D)
	$(CC) $(KLRU_CPPFLAGS) $(CPPFLAGS) $(KLRU_CFLAGS) $(CFLAGS) -MMD -MP -c -o $@ $<

$(OUT)/libklru.a: $(LIB_OBJS)
	$(RM) $@
	$(AR) rcs $@ $^

$(OUT)/$(SONAME): $(LIB_OBJS) libklru/libklru.map
	$(CC) $(CFLAGS) $(LDFLAGS) -shared -Wl,-soname,$(SONAME) \
		-Wl,--version-script=libklru/libklru.map -o $@ $(LIB_OBJS)

$(OUT)/libklru.so: | $(OUT)/$(SONAME)
	ln -sf $(SONAME) $@

# The library is linked in, so that the command runs from the build directory.
$(OUT)/klru: $(CLI_OBJS) $(OUT)/libklru.a
	$(CC) $(CFLAGS) $(LDFLAGS) -o $@ $^ $(TRACE_LIBS) $(LDLIBS)

# Callbacks take what libevent or a table gives them. Base64 comes from libresolv.
# Each key of a get passes through several files.
LTO ?= -flto=auto
$(GATEWAY_OBJS): KLRU_CFLAGS += $(LTO) -Wno-unused-parameter $(shell $(PKG_CONFIG) --cflags libevent)

$(OUT)/klru-memcached: $(GATEWAY_OBJS) $(OUT)/libklru.a
	$(CC) $(LTO) $(CFLAGS) $(LDFLAGS) -o $@ $^ $(shell $(PKG_CONFIG) --libs libevent) -lresolv \
		$(LDLIBS)

# Made on every request, as it depends on the directories given.
pkgconfig:
	@mkdir -p $(OUT)
	sed -e 's|@PREFIX@|$(PREFIX)|' -e 's|@LIBDIR@|$(LIBDIR)|' \
		-e 's|@INCLUDEDIR@|$(INCLUDEDIR)|' -e 's|@VERSION@|$(VERSION)|' \
		libklru/klru.pc.in > $(OUT)/klru.pc

clean:
	$(RM) -r $(OUT)

.PHONY: all lib pkgconfig clean

-include $(LIB_OBJS:.o=.d) $(CLI_OBJS:.o=.d) $(GATEWAY_OBJS:.o=.d)

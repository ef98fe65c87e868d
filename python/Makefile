# SPDX-License-Identifier: MIT
# Builds the package into $(O)/python, for the tests and the benchmark. Users take pip or apt.

O ?= ../build
OUT := $(abspath $(O))/python/klru
LIBKLRU := $(abspath $(O))/tools/libklru.a

PYTHON ?= /usr/bin/python3
CFLAGS ?= -O2 -g
PYTHON_INCLUDE := $(shell $(PYTHON) -c 'import sysconfig; print(sysconfig.get_path("include"))')
KLRU_CPPFLAGS := -D_GNU_SOURCE -DPy_LIMITED_API=0x030a0000 -I../include/uapi -I../tools/libklru \
	-isystem $(PYTHON_INCLUDE)
KLRU_CFLAGS := -std=gnu11 -fPIC -Wall -Wextra -Wshadow -Wno-missing-field-initializers

all: $(OUT)/_klru.abi3.so $(OUT)/klru_fields.h $(patsubst klru/%,$(OUT)/%,$(wildcard klru/*.py))

$(OUT)/_klru.abi3.so: $(wildcard src/*.[ch]) $(LIBKLRU) Makefile
	@mkdir -p $(@D)
	$(CC) $(KLRU_CPPFLAGS) $(CPPFLAGS) $(KLRU_CFLAGS) $(CFLAGS) $(LDFLAGS) -shared -o $@ \
		$(filter %.c %.a,$^)

$(OUT)/klru_fields.h: klru/klru_fields.h
	install -D -m 644 $< $@

# A guest cannot keep what it compiles.
$(OUT)/%.py: klru/%.py
	install -D -m 644 $< $@
	$(PYTHON) -m compileall -q $@

$(LIBKLRU): FORCE
	$(MAKE) -C ../tools O=$(abspath $(O)) lib

.PHONY: all FORCE

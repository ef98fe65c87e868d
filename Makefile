# SPDX-License-Identifier: GPL-2.0
# The commands for people. Kbuild describes the module; "make help" lists these.

KDIR ?= /lib/modules/$(shell uname -r)/build
BUILD := $(CURDIR)/build
# The folders of the module's sources, each with its slash: those that Kbuild names.
MODULE_FOLDERS = $(sort $(shell sed 's/\#.*//' Kbuild | grep -o '\w\+/'))
MAKEFLAGS += --no-print-directory

TEST_OPTIONS = $(if $(SUITE),--suite '$(SUITE)') $(if $(KERNEL),--kernel '$(KERNEL)') \
	$(if $(ONLY),--test '$(ONLY)') $(if $(JOBS),--jobs '$(JOBS)') \
	$(if $(filter 1,$(V)),--verbose)

define HELP
make               klru.ko for the running kernel or KDIR=dir, the library and the command
make module        only klru.ko
make tools         only the library and the command, in build/tools
make demo          show klru at work in a guest; KERNEL=host boots this machine's kernel
make demo TRACE=f  replay your own log there, with OPTIONS='...' for klru replay
make check         a quick verdict, in under two minutes once built
make test          KUnit and tests/ in guests; narrow it with SUITE=, KERNEL= or ONLY=test
make test-matrix   repeat them on further kernels, with PREEMPT_RT, KCSAN and arm64
make soak          20 minutes of stress, and beside it other suites at full scale
make coverage      the module's line coverage
make lint          every static check, or those in PARTS=
make bench         klru beside its peers; NATIVE=1 adds times on the real processor
make deb           Debian packages
make install       honours PREFIX and DESTDIR, as does make uninstall
make test-install  follow docs/install.md in a guest: packages, source and Secure Boot
make clean         remove what was built, but not the cached test kernels
endef

define NO_HEADERS
There are no kernel headers in $(KDIR).
  To build for this machine:  sudo apt-get install linux-headers-$(shell uname -r)
  To build for another kernel:  make KDIR=/path/to/its/build/directory
  To try klru in a guest, which needs neither:  make demo
The module was not built
endef

all: tools module

module:
	$(if $(wildcard $(KDIR)/Makefile),,$(error $(NO_HEADERS)))
	$(MAKE) -C $(KDIR) M=$(CURDIR) cmd_btf_ko=$(CURDIR)/bpf/add-btf modules

tools:
	@scripts/deps --check tools || true
	$(MAKE) -C tools O=$(BUILD)

# Through the environment, no character of a file's name means anything to make or the shell.
unexport TRACE KERNEL
demo: export KLRU_DEMO_KERNEL := $(KERNEL)
demo: export KLRU_DEMO_TRACE := $(value TRACE)
demo:
	@scripts/deps demo
	@scripts/demo $(if $(value TRACE)$(OPTIONS),"$$KLRU_DEMO_TRACE") $(OPTIONS)

check test test-matrix soak coverage:
	@scripts/deps test
	@scripts/test $(addprefix --,$(filter-out test,$(@:test-%=%))) $(TEST_OPTIONS)
	$(if $(filter test-matrix,$@$(SUITE)$(KERNEL)$(ONLY)),tests/python/test_python_versions.py)

lint:
	@scripts/deps lint
	@scripts/lint $(PARTS)

bench:
	@scripts/deps bench
	@bench/run $(if $(filter 1,$(NATIVE)),--native)

compile_commands.json:
	scripts/compile-commands >$@

clean:
	$(RM) -r $(BUILD)
	$(RM) *.ko *.o *.mod *.mod.c .*.o .*.cmd .*.o.d Module.symvers modules.order
	$(RM) $(foreach folder,$(MODULE_FOLDERS),$(folder)*.o $(folder).*.cmd $(folder).*.o.d)

help:
	@: $(info $(HELP))

.PHONY: all module tools demo check test test-matrix soak coverage lint bench clean help
.PHONY: compile_commands.json

-include packaging/install.mk

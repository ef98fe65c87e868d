# SPDX-License-Identifier: GPL-2.0
# Installation and packages. The top Makefile includes this.

PREFIX ?= /usr/local
BINDIR ?= $(PREFIX)/bin
LIBDIR ?= $(PREFIX)/lib
INCLUDEDIR ?= $(PREFIX)/include
DATADIR ?= $(PREFIX)/share
MANDIR ?= $(DATADIR)/man
UDEVDIR ?= $(PREFIX)/lib/udev
MODULESLOADDIR ?= $(PREFIX)/lib/modules-load.d
UNITDIR ?= $(PREFIX)/lib/systemd/system

VERSION := $(shell sed -n 's/^.define KLRU_VERSION\s*"\(.*\)".*/\1/p' include/uapi/linux/klru.h)
SONAME := $(shell sed -n 's/^SONAME := //p' tools/Makefile)
SOURCEDIR = $(PREFIX)/src/klru-$(VERSION)
COMPLETIONDIR = $(DATADIR)/bash-completion/completions
GATEWAY := klru-memcached@
KERNEL_DOC ?= $(firstword $(wildcard $(KDIR)/scripts/kernel-doc \
	/usr/lib/linux-kbuild-*/scripts/kernel-doc))

INSTALL_DATA := install -D -m 644
LIBRARY_CALLS = $(shell sed -n 's/^\t\(klru_.*\);/\1/p' tools/libklru/libklru.map)
MODULE_SOURCES = $(filter-out %.mod.c,$(wildcard lru_*.c $(MODULE_FOLDERS:=*.c)))
MODULE_HEADERS = $(wildcard lru_*.h $(MODULE_FOLDERS:=*.h)) include/linux/klru.h \
	$(wildcard include/uapi/linux/*.h)
MODULE_SCRIPT = DESTDIR='$(DESTDIR)' KDIR='$(KDIR)' packaging/module

# $(call fill,TEMPLATE,FILE)
fill = sed -e 's|@VERSION@|$(VERSION)|' -e 's|@SOURCEDIR@|$(SOURCEDIR)|' \
	-e 's|@BINDIR@|$(BINDIR)|' $(1) | $(INSTALL_DATA) /dev/stdin $(2)

install: install-tools install-source
	@$(MODULE_SCRIPT) install '$(SOURCEDIR)' '$(UDEVDIR)'

install-tools: tools
	$(MAKE) -C tools O=$(BUILD) PREFIX='$(PREFIX)' LIBDIR='$(LIBDIR)' \
		INCLUDEDIR='$(INCLUDEDIR)' pkgconfig
	install -D -t '$(DESTDIR)$(BINDIR)' $(BUILD)/tools/klru $(BUILD)/tools/klru-memcached
	$(INSTALL_DATA) $(BUILD)/tools/$(SONAME) '$(DESTDIR)$(LIBDIR)/libklru.so.$(VERSION)'
	ln -sf libklru.so.$(VERSION) '$(DESTDIR)$(LIBDIR)/$(SONAME)'
	ln -sf $(SONAME) '$(DESTDIR)$(LIBDIR)/libklru.so'
	$(INSTALL_DATA) -t '$(DESTDIR)$(LIBDIR)' $(BUILD)/tools/libklru.a
	$(INSTALL_DATA) -t '$(DESTDIR)$(LIBDIR)/pkgconfig' $(BUILD)/tools/klru.pc
	$(INSTALL_DATA) -t '$(DESTDIR)$(INCLUDEDIR)' tools/libklru/libklru.h include/klru.bpf.h
	$(INSTALL_DATA) -t '$(DESTDIR)$(INCLUDEDIR)/linux' include/uapi/linux/klru.h
	$(call fill,packaging/klru-metrics.service.in,'$(DESTDIR)$(UNITDIR)/klru-metrics.service')
	$(INSTALL_DATA) -t '$(DESTDIR)$(UNITDIR)' packaging/klru-metrics.timer
	$(INSTALL_DATA) -t '$(DESTDIR)$(DATADIR)/klru' packaging/alerts.yml
	$(INSTALL_DATA) tools/klru/klru.bash '$(DESTDIR)$(COMPLETIONDIR)/klru'
	$(call fill,packaging/klru.service.in,'$(DESTDIR)$(UNITDIR)/klru.service')
	$(call fill,packaging/$(GATEWAY).service.in,'$(DESTDIR)$(UNITDIR)/$(GATEWAY).service')
	$(INSTALL_DATA) -t '$(DESTDIR)$(UNITDIR)' packaging/$(GATEWAY).socket
	$(INSTALL_DATA) -t '$(DESTDIR)$(MANDIR)/man1' man/klru.1 man/klru-memcached.1
	$(INSTALL_DATA) -t '$(DESTDIR)$(MANDIR)/man3' man/libklru.3
	$(INSTALL_DATA) -t '$(DESTDIR)$(MANDIR)/man4' man/klru.4
	@for call in $(LIBRARY_CALLS); do \
		ln -sf libklru.3 '$(DESTDIR)$(MANDIR)'/man3/$$call.3 || exit; \
	done
	@packaging/man-pages '$(KERNEL_DOC)' 4 '$(DESTDIR)$(MANDIR)' include/uapi/linux/klru.h
	@if [ -z '$(DESTDIR)' ] && [ -w /etc ]; then ldconfig; fi

# What DKMS builds from, and what other modules build against.
install-source:
	@for file in Kbuild $(MODULE_SOURCES) $(MODULE_HEADERS); do \
		$(INSTALL_DATA) $$file '$(DESTDIR)$(SOURCEDIR)'/$$file || exit; \
	done
	install -t '$(DESTDIR)$(SOURCEDIR)' packaging/keep-symbols
	install -t '$(DESTDIR)$(SOURCEDIR)/bpf' bpf/add-btf
	$(call fill,packaging/dkms.conf.in,'$(DESTDIR)$(SOURCEDIR)/dkms.conf')
	$(call fill,packaging/klru.mk.in,'$(DESTDIR)$(DATADIR)/klru/klru.mk')
	$(INSTALL_DATA) -t '$(DESTDIR)$(UDEVDIR)/rules.d' packaging/60-klru.rules
	echo klru | $(INSTALL_DATA) /dev/stdin '$(DESTDIR)$(MODULESLOADDIR)/klru.conf'
	@packaging/man-pages '$(KERNEL_DOC)' 9 '$(DESTDIR)$(MANDIR)' include/linux/klru.h \
		$(MODULE_SOURCES)

# Directories that only klru may have needed, innermost first.
SPARE_DIRECTORIES = $(addprefix $(MANDIR)/man,1 3 4 9) $(LIBDIR)/pkgconfig $(INCLUDEDIR)/linux \
	$(COMPLETIONDIR) $(dir $(COMPLETIONDIR)) $(UDEVDIR)/rules.d $(UDEVDIR) \
	$(UNITDIR) $(dir $(UNITDIR)) $(MODULESLOADDIR)

uninstall:
	@$(MODULE_SCRIPT) uninstall '$(SOURCEDIR)' '$(UDEVDIR)'
	$(RM) -r '$(DESTDIR)$(SOURCEDIR)' '$(DESTDIR)$(DATADIR)/klru'
	$(RM) '$(DESTDIR)$(UNITDIR)'/klru-metrics.* '$(DESTDIR)$(MODULESLOADDIR)/klru.conf'
	$(RM) '$(DESTDIR)$(BINDIR)/klru' '$(DESTDIR)$(COMPLETIONDIR)/klru'
	$(RM) '$(DESTDIR)$(LIBDIR)'/libklru.* '$(DESTDIR)$(LIBDIR)/pkgconfig/klru.pc'
	$(RM) $(addprefix '$(DESTDIR)$(INCLUDEDIR)'/,libklru.h klru.bpf.h linux/klru.h)
	$(RM) '$(DESTDIR)$(MANDIR)'/man[1349]/klru[._-]* '$(DESTDIR)$(MANDIR)/man3/libklru.3'
	$(RM) '$(DESTDIR)$(UDEVDIR)/rules.d/60-klru.rules' '$(DESTDIR)$(UNITDIR)/klru.service'
	$(RM) '$(DESTDIR)$(BINDIR)/klru-memcached' '$(DESTDIR)$(UNITDIR)'/$(GATEWAY).*
	@for directory in $(SPARE_DIRECTORIES); do \
		rmdir '$(DESTDIR)'$$directory 2>/dev/null || true; \
	done
	@if [ -z '$(DESTDIR)' ] && [ -w /etc ]; then ldconfig; fi

deb:
	@scripts/deps deb
	@packaging/build-debs $(VERSION)

test-install:
	@scripts/deps test-install
	@packaging/test/run

.PHONY: install install-tools install-source uninstall deb test-install

# `make install`, `make uninstall` and `make deb`.

PREFIX ?= /usr/local
BINDIR ?= $(PREFIX)/bin
LIBDIR ?= $(PREFIX)/lib
INCLUDEDIR ?= $(PREFIX)/include
DATADIR ?= $(PREFIX)/share
UNITDIR ?= $(PREFIX)/lib/systemd/system
ZSHDIR ?= $(DATADIR)/zsh/site-functions
# The manual is made from --help. When cross-compiling, name a build that runs here.
HELP_PROGRAM ?= $(BUILD)/rootcache

PUBLIC_HEADERS := $(wildcard include/rootcache*.h include/rootcache/*.h)
MONITORING_FILES := $(filter-out %.test.yml,$(wildcard packaging/prometheus/* packaging/grafana/* \
	packaging/kubernetes/*))
DOCUMENTS := $(wildcard README.md docs/*.* docs/*/*.* examples/*.* examples/Makefile examples/*/*)
# One for each run of make, since two may install from one build at once.
STAGE := $(BUILD)/stage.$(shell echo $$PPID)

.PHONY: install uninstall deb stage

$(BUILD)/man/rootcache.1: $(HELP_PROGRAM) $(HELP_PROGRAM)-mount $(wildcard packaging/man/*)
	$(call step,MAN) packaging/man/generate $(HELP_PROGRAM) $(@D)

# put MODE,FOLDER,FILES and put_as FILE,PATH copy into the stage; fill_in also sets the @NAMES@.
put = $(if $(3),install -D -m $(1) -t $(STAGE)$(2) $(3))
put_as = install -D -m 644 $(1) $(STAGE)$(2)
fill_in = sed $(foreach v,VERSION BINDIR LIBDIR INCLUDEDIR,-e 's|@$(v)@|$($(v))|g') $(1) | \
	$(call put_as,/dev/stdin,$(2))

# The one list of what is installed: install copies this tree, and uninstall removes its names.
stage: all $(BUILD)/man/rootcache.1
	@rm -rf $(STAGE)
	@$(call put,755,$(BINDIR),$(BUILD)/rootcache $(BUILD)/rootcache-mount)
	@$(call put,644,$(LIBDIR),$(BUILD)/$(SONAME))
	@ln -s $(SONAME) $(STAGE)$(LIBDIR)/librootcache.so
	@$(call fill_in,packaging/rootcache.pc.in,$(LIBDIR)/pkgconfig/rootcache.pc)
	@$(call fill_in,packaging/rootcache.service.in,$(UNITDIR)/rootcache.service)
	@$(call put_as,packaging/rootcache.sysusers,$(PREFIX)/lib/sysusers.d/rootcache.conf)
	@$(foreach f,$(PUBLIC_HEADERS),$(call put_as,$(f),$(f:include/%=$(INCLUDEDIR)/%)) &&) true
	@$(call put,644,$(DATADIR)/man/man1,$(BUILD)/man/*.1)
	@$(call put_as,packaging/completion/rootcache.bash,$(DATADIR)/bash-completion/completions/rootcache)
	@$(call put_as,packaging/completion/rootcache.zsh,$(ZSHDIR)/_rootcache)
	@$(foreach f,$(MONITORING_FILES),$(call put_as,$(f),$(f:packaging/%=$(DATADIR)/rootcache/%)) &&) true
	@$(call put,644,$(DATADIR)/rootcache,packaging/rootcache.conf)
	@$(call put,644,$(DATADIR)/rootcache/rules,packaging/rules/*.conf)
	@$(foreach f,$(DOCUMENTS),$(call put_as,$(f),$(DATADIR)/doc/rootcache/$(f)) &&) true

staged = (cd $(STAGE) && find . $(1) -printf '/%P\n')
refresh_linker = $(if $(DESTDIR),,[ "$$(id -u)" != 0 ] || PATH="$$PATH:/sbin" ldconfig)

install: stage
	@umask 022 && $(call staged,! -type d) | while read -r file; do \
		mkdir -p "$(DESTDIR)$${file%/*}" && \
		cp -P --remove-destination "$(STAGE)$$file" "$(DESTDIR)$$file" || exit; \
	done
	@rm -rf $(STAGE)
	@$(refresh_linker)
	@echo "Installed under $(DESTDIR)$(PREFIX)"

uninstall: stage
	@$(call staged,! -type d) | while read -r file; do rm -f "$(DESTDIR)$$file" || exit; done
	@$(call staged,-depth -type d) | grep -E '/(doc|include|share)/rootcache(/|$$)' | \
		while read -r folder; do rmdir "$(DESTDIR)$$folder" 2>/dev/null || true; done
	@rm -rf $(STAGE)
	@$(refresh_linker)

deb:
	@scripts/install-packages build deb
	@$(MAKE) $(SUBMAKE_FLAGS) all
	@rm -rf $(BUILD)/deb && mkdir $(BUILD)/deb && cp -r packaging/debian $(BUILD)/deb/
	@sed -e 's/@VERSION@/$(VERSION)/' \
		-e "s/@DATE@/$$(git log -1 --format=%cD 2>/dev/null || date -R)/" \
		packaging/debian/changelog >$(BUILD)/deb/debian/changelog
	@cd $(BUILD)/deb && CHECKOUT="$(CURDIR)" CHECKOUT_BUILD="$(BUILD)" debian/rules -s binary

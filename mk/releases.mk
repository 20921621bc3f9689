# Earlier releases, built from the history for tests/suites/compatibility.bats.

RELEASES := $(notdir $(patsubst %/,%,$(wildcard tests/compat/*/)))

.PHONY: releases

releases: $(foreach commit,$(RELEASES),$(BUILD)/releases/$(commit)/rootcache)

# A tree without that history goes without, and the tests that need it are skipped.
$(BUILD)/releases/%/rootcache:
	@git cat-file -e $* 2>/dev/null || exit 0; \
	source=$$(mktemp -d) && trap 'rm -rf "$$source"' EXIT && git archive $* | tar -xC "$$source" && \
	$(MAKE) -s --no-print-directory -C "$$source" BUILD=build CFLAGS=-O0 \
		CLANG=$(firstword $(shell command -v clang-14) $(CLANG)) build/rootcache >/dev/null && \
	install -D "$$source/build/rootcache" $@

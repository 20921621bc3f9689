# The examples, by their own Makefile, against this build's headers and library.
.PHONY: examples
test-programs: examples

examples: $(BUILD)/librootcache.so
	@mkdir -p $(BUILD)/examples
	@$(MAKE) -s --no-print-directory -C examples OUT=$(abspath $(BUILD))/examples BPFTOOL=$(BPFTOOL) \
		CFLAGS='-O2 $(WARNINGS) $(SANITIZERS)' ROOTCACHE_CFLAGS=-I$(CURDIR)/include \
		ROOTCACHE_LIBS='-L$(abspath $(BUILD)) -Wl,-rpath,$(abspath $(BUILD)) -lrootcache' \
		HEADERS='$(abspath $(wildcard include/rootcache*.h include/rootcache/*.h))'

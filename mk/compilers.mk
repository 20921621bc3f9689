# The BPF programs once more by each of these compilers, for tests/suites/compilers.bats.

TESTED_COMPILERS := clang-14 clang-19
# The objects that hold BPF programs. All others are shared with the main build.
LOADERS := user/kernel/loading/objects.o user/kernel/loading/traits.o user/kernel/scan/scanner.o
ASKER := tests/tools/ask-kernel.o

.PHONY: other-compilers $(TESTED_COMPILERS)

other-compilers: $(foreach name,$(TESTED_COMPILERS),$(if $(shell command -v $(name)),$(name)))

$(TESTED_COMPILERS): $(MAIN_OBJECT) $(ARCHIVE)
	@$(MAKE) -s --no-print-directory BUILD=$(BUILD)/$@ CLANG=$@ \
		$(addprefix $(BUILD)/$@/obj/,$(LOADERS) $(ASKER))
	@mkdir -p $(BUILD)/$@/tests
	@$(CC) $(ALL_LDFLAGS) -o $(BUILD)/$@/rootcache $(addprefix $(BUILD)/$@/obj/,$(LOADERS)) $^ $(LDLIBS)
	@$(CC) $(ALL_LDFLAGS) -o $(BUILD)/$@/tests/ask-kernel $(BUILD)/$@/obj/$(ASKER) $(ARCHIVE) $(LDLIBS)

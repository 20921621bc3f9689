# `make` builds and installs nothing. The other targets are in mk/.
#   BUILD=dir      where the results go
#   SANITIZE=1     with AddressSanitizer and UBSan; SANITIZE=thread with ThreadSanitizer
#   CC=, PKG_CONFIG=   to cross-compile; the BPF side follows the compiler's target

VERSION := 1.2.0
BUILD ?= build
CLANG ?= clang
PKG_CONFIG ?= pkg-config
# Ubuntu's bpftool on the PATH is a wrapper that works only for the running kernel's package.
BPFTOOL ?= $(firstword $(wildcard /usr/lib/linux-tools/*/bpftool /usr/sbin/bpftool) bpftool)

PACKAGES := libbpf json-c libmicrohttpd ncursesw libcap inih
MOUNT_PACKAGES := fuse3 libxxhash
WARNINGS := -Wall -Wextra -Werror -Wshadow -Wmissing-prototypes -Wformat=2
CFLAGS ?= -O2 -g -fstack-protector-strong
ifdef SANITIZE
SANITIZERS := $(if $(filter thread,$(SANITIZE)),-fsanitize=thread,-fsanitize=address,undefined \
	-fno-sanitize-recover=all) -fno-omit-frame-pointer
endif
ALL_CPPFLAGS = -D_GNU_SOURCE -D_FILE_OFFSET_BITS=64 -DROOTCACHE_VERSION='"$(VERSION)"' \
	-Iuser -Iinclude -isystem $(BUILD)/gen $(PACKAGE_CFLAGS) $(CPPFLAGS)
ALL_CFLAGS = -std=gnu11 -pthread -fPIC -fvisibility=hidden $(WARNINGS) $(SANITIZERS) $(CFLAGS)
ALL_LDFLAGS = -pthread -Wl,--as-needed,-z,relro,-z,now $(SANITIZERS) $(LDFLAGS)
# Expanded on first use, so that targets which install these packages work without them.
PACKAGE_CFLAGS = $(eval PACKAGE_CFLAGS := $$(patsubst -I%,-isystem %,$$(filter -I%, \
	$$(call package_flags,--cflags))))$(PACKAGE_CFLAGS)
LDLIBS = $(foreach flag,$(call package_flags,--libs) -lm,$(call static_if_listed,$(flag)))
# `make build/rootcache` works without the packages that only the mount needs.
package_flags = $(shell $(PKG_CONFIG) $(1) $(PACKAGES); $(PKG_CONFIG) --silence-errors $(1) $(MOUNT_PACKAGES))

TARGET = $(shell $(CC) -dumpmachine)
BPF_ARCH = $(patsubst x86_64,x86,$(patsubst aarch64,arm64,$(firstword $(subst -, ,$(TARGET)))))
BPF_CFLAGS = -target bpf -mcpu=v3 -O2 -g -D__TARGET_ARCH_$(BPF_ARCH) -I. -Ibpf -Iinclude \
	-Wall -Wextra -Werror -Wno-unused-parameter

# below FOLDER,PATTERN: the files that match, at any depth.
below = $(wildcard $(1)/$(2)) $(foreach folder,$(wildcard $(1)/*/),$(call below,$(folder:/=),$(2)))
objects = $(patsubst %.c,$(BUILD)/obj/%.o,$(1))
skeletons = $(patsubst %.bpf.c,$(BUILD)/gen/%.skel.h,$(call below,$(1),*.bpf.c))
programs = $(patsubst $(1)/%.c,$(2)/%,$(filter-out %.bpf.c,$(wildcard $(1)/*.c)))

MAIN_OBJECT := $(call objects,user/cli/main.c)
MOUNT_MAIN_OBJECT := $(call objects,user/projection/commands/main.c)
USER_OBJECTS := $(filter-out $(MAIN_OBJECT) $(MOUNT_MAIN_OBJECT),$(call objects,$(call below,user,*.c)))
MOUNT_OBJECTS := $(filter-out %/service/service.o,$(filter $(BUILD)/obj/user/projection/%,$(USER_OBJECTS)))
# The objects in bpf/*/ are built twice: see user/kernel/loading/objects.c.
CASTING := $(patsubst %.bpf.c,%,$(wildcard bpf/*/*.bpf.c))
SKELETONS := $(call skeletons,bpf) $(CASTING:%=$(BUILD)/gen/%_probing.skel.h)
ARCHIVE := $(BUILD)/obj/user.a
SONAME := librootcache.so.1
UNIT_TESTS := $(filter $(BUILD)/tests/test_%,$(call programs,tests/unit,$(BUILD)/tests))
TEST_TOOLS := $(call programs,tests/tools,$(BUILD)/tests)
BENCH_TOOLS := $(call programs,bench/tools,$(BUILD)/bench)

.PHONY: all test-programs bench-programs clean
.DELETE_ON_ERROR:
.SECONDARY:

all: $(BUILD)/rootcache $(BUILD)/rootcache-mount $(BUILD)/librootcache.so
test-programs: all $(UNIT_TESTS) $(TEST_TOOLS)
bench-programs: all $(BENCH_TOOLS)

clean:
	rm -rf $(BUILD)

# Prints one short line for a step (all of it with V=1) and makes the target's folder.
step = $(if $(V),,@printf '  %-5s %s\n' $(1) $@;) mkdir -p $(@D);
link = $(call step,LINK) $(CC) $(ALL_LDFLAGS) -o $@ $(filter %.o,$^) $(filter %.a,$^) $(LDLIBS)

compile_bpf = $(call step,BPF) $(CLANG) $(BPF_CFLAGS) $(1) -MMD -MP -c -o $@.full $< -MT $@ \
	-MF $(@:.o=.d) && $(BPFTOOL) gen object $@ $@.full

$(BUILD)/obj/%.bpf.o: %.bpf.c
	$(call compile_bpf,$(if $(filter $*,$(CASTING)),-DROOTCACHE_CAN_CAST=1))

$(BUILD)/obj/%_probing.bpf.o: %.bpf.c
	$(call compile_bpf,-DROOTCACHE_CAN_CAST=0)

$(BUILD)/gen/%.skel.h: $(BUILD)/obj/%.bpf.o
	$(call step,SKEL) { echo '// NOLINTBEGIN'; $(BPFTOOL) gen skeleton $< name $(notdir $*)_bpf && \
		echo '// NOLINTEND'; } > $@

# The Makefile holds the version and the flags.
$(BUILD)/obj/%.o: %.c Makefile
	$(call step,CC) $(CC) $(ALL_CPPFLAGS) $(ALL_CFLAGS) -MD -MP -c -o $@ $<

$(filter $(BUILD)/obj/user/kernel/%,$(USER_OBJECTS)): | $(SKELETONS)
$(call objects,$(filter-out %.bpf.c,$(wildcard tests/tools/*.c))): | $(call skeletons,tests/tools)
$(call objects,$(filter-out %.bpf.c,$(wildcard bench/tools/*.c))): | $(call skeletons,bench/tools)

$(ARCHIVE): $(USER_OBJECTS)
	$(call step,AR) rm -f $@; $(AR) qcs $@ $^

$(BUILD)/rootcache: $(MAIN_OBJECT) $(filter-out $(MOUNT_OBJECTS),$(USER_OBJECTS))
	$(link)

$(BUILD)/rootcache-mount: $(MOUNT_MAIN_OBJECT) $(ARCHIVE)
	$(link)

$(UNIT_TESTS): $(BUILD)/tests/%: $(BUILD)/obj/tests/unit/%.o $(ARCHIVE)
	$(link) -lcmocka

$(TEST_TOOLS): $(BUILD)/tests/%: $(BUILD)/obj/tests/tools/%.o $(ARCHIVE)
	$(link) -luring

$(BENCH_TOOLS): $(BUILD)/bench/%: $(BUILD)/obj/bench/tools/%.o $(ARCHIVE)
	$(link)

-include $(wildcard mk/*.mk)
-include $(call below,$(BUILD)/obj,*.d)

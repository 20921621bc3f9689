# Builds the examples against an installed rootcache, as a program of your own would be built.

OUT ?= .
BPFTOOL ?= bpftool
CLANG ?= clang
CFLAGS ?= -O2 -Wall -Wextra -Werror
ROOTCACHE_CFLAGS ?= $(shell pkg-config --cflags rootcache)
ROOTCACHE_LIBS ?= $(shell pkg-config --libs rootcache)
ARCH := $(subst x86_64,x86,$(subst aarch64,arm64,$(shell uname -m)))

all: $(OUT)/client $(OUT)/follow $(OUT)/readonly $(OUT)/readonly.bpf.o

$(OUT)/client $(OUT)/follow: $(OUT)/%: %.c $(HEADERS)
	$(CC) $(CFLAGS) $(ROOTCACHE_CFLAGS) -o $@ $< $(ROOTCACHE_LIBS)

$(OUT)/readonly: readonly.c $(HEADERS)
	$(CC) $(CFLAGS) $(ROOTCACHE_CFLAGS) -o $@ $< -lbpf

$(OUT)/vmlinux.h:
	$(BPFTOOL) btf dump file /sys/kernel/btf/vmlinux format c > $@

# New kernels embed structs by their tag alone. Without -fms-extensions those members are left out.
$(OUT)/readonly.bpf.o: readonly.bpf.c $(OUT)/vmlinux.h $(HEADERS)
	$(CLANG) -target bpf -mcpu=v3 -O2 -g -Wall -fms-extensions -Wno-microsoft-anon-tag \
		-D__TARGET_ARCH_$(ARCH) -I$(OUT) $(ROOTCACHE_CFLAGS) -c -o $@ $<

.PHONY: all
.DELETE_ON_ERROR:

/* What every file of the kernel side starts from. */
#pragma once

#include "vmlinux.h"

#include <bpf/bpf_core_read.h>
#include <bpf/bpf_helpers.h>
#include <bpf/bpf_tracing.h>

#include "instance.h"
#include "rootcache/cache.bpf.h"

#define FMODE_PATH 0x4000
#define FMODE_CREATED 0x100000
#define MAX_ERRNO 4095

/* For ROOTCACHE_LOAD(): a hook's argument has a type, and so has any address after a cast. */
#define TYPED true
#define CAST ROOTCACHE_CAN_CAST

char LICENSE[] SEC("license") = "GPL";

const volatile struct settings settings;

struct {
	__uint(type, BPF_MAP_TYPE_ARRAY);
	__uint(map_flags, BPF_F_MMAPABLE);
	__uint(max_entries, 1);
	__type(key, __u32);
	__type(value, struct instance);
} instance SEC(".maps");

static __always_inline bool is_error(__u64 result)
{
	return result >= (__u64)-MAX_ERRNO;
}

/* The calling process's open file, readable as CAST; NULL if there is none. */
static __always_inline const struct file *file_of_descriptor(__u32 fd)
{
	const struct fdtable *table = bpf_get_current_task_btf()->files->fdt;
	const struct hlist_head *cell;
	const void *file;

	if (fd >= table->max_fds)
		return NULL;
	/* The verifier has no type for an array of pointers, but a list head is one pointer. */
	cell = ROOTCACHE_CAST(struct hlist_head, (__u64)table->fd + fd * sizeof(void *));
	file = ROOTCACHE_LOAD(CAST, cell, first);
	return file ? ROOTCACHE_CAST(struct file, file) : NULL;
}

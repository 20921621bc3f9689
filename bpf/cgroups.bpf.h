/*
 * The path of each cgroup that has worked in a root. A job's cgroup may be gone before the daemon
 * hears of it, and a daemon in a container sees only its own, so the hook that first meets a cgroup
 * reads its names from the kernel.
 */
#pragma once

#include "caller.bpf.h"

/* By id. Only the daemon removes one. */
struct {
	__uint(type, BPF_MAP_TYPE_HASH);
	__uint(map_flags, BPF_F_NO_PREALLOC);
	__uint(max_entries, GROUP_CAPACITY);
	__type(key, __u64);
	__type(value, struct cgroup_path);
} cgroup_paths SEC(".maps");

static const struct cgroup_path no_cgroup_path;

/* Tells the daemon that one of the maps of groups has a new element. */
static __always_inline void announce_group(void)
{
	struct instance *shared = rootcache_element(&instance, 0);

	if (shared)
		rootcache_add(&shared->groups_begun, 1);
}

struct cgroup_ascent {
	__u64 id;
	const struct cgroup *at;
};

static long note_cgroup_name(__u32 level, struct cgroup_ascent *ascent)
{
	struct cgroup_path *path = bpf_map_lookup_elem(&cgroup_paths, &ascent->id);
	const struct cgroup *cgroup = ascent->at;
	__u8 *end;
	long size;

	if (!path)
		return 1;
	/* A cgroup begins with its own state, which points at its parent's. */
	ascent->at = (const void *)BPF_CORE_READ(cgroup, self.parent);
	if (!ascent->at || level == CGROUP_PATH_LEVELS || path->size > CGROUP_PATH_SIZE) {
		__sync_fetch_and_add(&path->state,
				     ascent->at ? CGROUP_PATH_CUT : CGROUP_PATH_WHOLE);
		return 1;
	}
	end = &path->names[ROOTCACHE_AT_MOST(path->size, CGROUP_PATH_SIZE)];
	size = bpf_probe_read_kernel_str(end + 1, LONGEST_NAME + 1,
					 BPF_CORE_READ(cgroup, kn, name));
	if (size > 0) {
		*end = size - 1;
		path->size += size;
	}
	return 0;
}

__noinline int note_callers_cgroup(void)
{
	const struct task_struct *task = (const void *)bpf_get_current_task();
	struct cgroup_ascent ascent = { .id = bpf_get_current_cgroup_id() };

	if (bpf_map_lookup_elem(&cgroup_paths, &ascent.id))
		return 0;
	ascent.at = BPF_CORE_READ(task, cgroups, dfl_cgrp);
	if (bpf_map_update_elem(&cgroup_paths, &ascent.id, &no_cgroup_path, BPF_NOEXIST))
		return 0;
	bpf_loop(CGROUP_PATH_LEVELS + 1, note_cgroup_name, &ascent, 0);
	announce_group();
	return 0;
}

/* The name cache's own hooks. They are attached only while some root keeps names. */
#pragma once

#include "names.bpf.h"
#include "hooks.bpf.h"

#define RENAME_WHITEOUT 4

/*
 * Every component of a path ends here once, whether it came from the dentry cache or from the disk.
 * A negative dentry here is one ENOENT; a name that is about to be created never gets here.
 */
SEC("fentry/step_into")
int BPF_PROG(names_on_step, void *walk, int flags, struct dentry *dentry)
{
	union rootcache_verdict place = rootcache_lookup(dentry->d_parent, TYPED);

	if ((place.flags & ROOTCACHE_NAMED) && dentry->d_parent != dentry &&
	    !is_daemon(bpf_get_current_task_btf()))
		names_enter(dentry, place, true);
	return 0;
}

struct pending_rename {
	struct rootcache_name old; /* zeroed unless it can be cached */
	union rootcache_verdict from;
	union rootcache_verdict to;
};

/* By the address of the rename's arguments. */
struct {
	__uint(type, BPF_MAP_TYPE_LRU_HASH);
	__uint(max_entries, MAX_RENAMES_IN_FLIGHT);
	__type(key, __u64);
	__type(value, struct pending_rename);
} renamed_names SEC(".maps");

__noinline int names_remember_rename(__u64 id, __u64 dentry, __u64 from, __u64 to)
{
	struct pending_rename pending = { .from.bits = from, .to.bits = to };

	if (!(pending.from.flags & ROOTCACHE_NAMED) ||
	    !name_of(&pending.old, ROOTCACHE_CAST(struct dentry, dentry)))
		__builtin_memset(&pending.old, 0, sizeof(pending.old));
	bpf_map_update_elem(&renamed_names, &id, &pending, BPF_ANY);
	return 0;
}

SEC("fentry/vfs_rename")
int BPF_PROG(names_before_rename, struct renamedata *rename)
{
	union rootcache_verdict from = verdict_of_parent(rename->old_dentry);
	union rootcache_verdict to = verdict_of_parent(rename->new_dentry);

	if ((from.flags | to.flags) & ROOTCACHE_NAMED)
		names_remember_rename(rootcache_address(rename),
				      rootcache_address(rename->old_dentry), from.bits, to.bits);
	return 0;
}

/*
 * Names below a directory that leaves its root are swept up by the daemon. Nobody keeps them right
 * until then, so a directory that arrives meanwhile, and might be the same one, ends them all.
 */
static __always_inline void directory_moved(struct rootcache_names_state *state,
					    union rootcache_verdict from,
					    union rootcache_verdict to)
{
	if (from.handle == to.handle)
		return;
	if ((to.flags & ROOTCACHE_NAMED) && state->departures != state->swept)
		__sync_fetch_and_add(&state->epoch, 1);
	if (from.flags & ROOTCACHE_NAMED)
		__sync_fetch_and_add(&state->departures, 1);
}

__noinline int names_end_old_name(struct pending_rename *pending, __u32 leaves_whiteout)
{
	struct rootcache_referent whiteout = { .kind = ROOTCACHE_NAME_WHITEOUT };
	struct rootcache_name name;

	if (!pending || !pending->old.name[0])
		return 0;
	name = pending->old;
	whiteout.handle = pending->from.handle;
	name_purge(&name);
	if (leaves_whiteout)
		name_put(&name, &whiteout);
	return 0;
}

SEC("fexit/vfs_rename")
int BPF_PROG(names_after_rename, struct renamedata *rename)
{
	struct rootcache_names_state *state = rootcache_element(&rootcache_names_state, 0);
	__u64 id = rootcache_address(rename);
	struct pending_rename *pending = bpf_map_lookup_elem(&renamed_names, &id);
	union rootcache_verdict from, to;

	if (!state || !pending)
		return 0;
	from = pending->from;
	to = pending->to;
	/* A rename between two names of one file does nothing. */
	if (returned_zero(ctx) && rename->old_dentry->d_inode != rename->new_dentry->d_inode) {
		names_end_old_name(pending, rename->flags & RENAME_WHITEOUT);
		if (rootcache_is_directory(rename->old_dentry->d_inode, TYPED))
			directory_moved(state, from, to);
		names_enter(rename->old_dentry, to, false);
		if (rename->flags & RENAME_EXCHANGE) {
			if (rootcache_is_directory(rename->new_dentry->d_inode, TYPED))
				directory_moved(state, to, from);
			names_enter(rename->new_dentry, from, false);
		}
	}
	bpf_map_delete_elem(&renamed_names, &id);
	return 0;
}

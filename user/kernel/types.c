/* Facts from the kernel's BTF that CO-RE cannot supply. */
#include <linux/magic.h>
#include <malloc.h>
#include <string.h>

#include "base/alloc.h"
#include "kernel/internal.h"

enum {
	BUCKETS = 1 << 16
};

/*
 * libbpf finds a name by going through all types, and the loader asks for hundreds. hsearch() is
 * slow too, since so many of the kernel's names begin alike.
 */
struct types {
	struct btf *btf;
	uint32_t first_in_bucket[BUCKETS];
	uint32_t next_in_bucket[]; /* by ID; 0 ends a chain */
};

static uint32_t bucket_of(const char *name)
{
	uint64_t hash = 0;

	while (*name)
		hash = rootcache_mix(hash, *name++);
	return hash % BUCKETS;
}

struct types *types_load(void)
{
	struct btf *btf = btf__load_vmlinux_btf();
	struct types *types;

	if (!btf)
		return NULL;
	types = xcalloc(1, sizeof(*types) + btf__type_cnt(btf) * sizeof(uint32_t));
	types->btf = btf;
	/* Backwards, so that of namesakes the first is found, as by libbpf. */
	for (uint32_t id = btf__type_cnt(btf) - 1; id; id--) {
		const struct btf_type *type = btf__type_by_id(btf, id);
		uint32_t bucket;

		if (!btf_is_func(type) && !btf_is_typedef(type))
			continue;
		bucket = bucket_of(btf__name_by_offset(btf, type->name_off));
		types->next_in_bucket[id] = types->first_in_bucket[bucket];
		types->first_in_bucket[bucket] = id;
	}
	return types;
}

void types_free(struct types *types)
{
	btf__free(types->btf);
	free(types);
}

static bool is_named(const struct btf *btf, uint32_t offset, const char *name)
{
	return !strcmp(btf__name_by_offset(btf, offset), name);
}

static const struct btf_type *type_named(const struct types *types, const char *name)
{
	for (uint32_t id = types->first_in_bucket[bucket_of(name)]; id;
	     id = types->next_in_bucket[id]) {
		const struct btf_type *type = btf__type_by_id(types->btf, id);

		if (is_named(types->btf, type->name_off, name))
			return type;
	}
	return NULL;
}

bool types_have(const struct types *types, const char *name)
{
	return type_named(types, name);
}

static const struct btf_type *plain_type(const struct btf *btf, uint32_t id)
{
	return btf__type_by_id(btf, btf__resolve_type(btf, id));
}

int types_dentry_parameter(const struct types *types, const char *function)
{
	const struct btf_type *signature = type_named(types, function);
	const struct btf *btf = types->btf;

	if (!signature || !btf_is_func(signature))
		return -1;
	signature = btf__type_by_id(btf, signature->type);
	for (int i = btf_vlen(signature) - 1; i >= 0; i--) {
		const struct btf_type *type = plain_type(btf, btf_params(signature)[i].type);

		type = type && btf_is_ptr(type) ? plain_type(btf, type->type) : NULL;
		if (type && is_named(btf, type->name_off, "dentry"))
			return i;
	}
	return -1;
}

int64_t types_enumerator(const struct types *types, const char *name)
{
	const struct btf *btf = types->btf;

	for (uint32_t id = 1; id < btf__type_cnt(btf); id++) {
		const struct btf_type *type = btf__type_by_id(btf, id);

		for (int i = 0; btf_is_enum(type) && i < btf_vlen(type); i++)
			if (is_named(btf, btf_enum(type)[i].name_off, name))
				return btf_enum(type)[i].val;
	}
	return -1;
}

static int member_offset(const struct btf *btf, const char *structure, const char *member)
{
	int id = btf__find_by_name_kind(btf, structure, BTF_KIND_STRUCT);
	const struct btf_type *type = id < 0 ? NULL : btf__type_by_id(btf, id);

	for (int i = 0; type && i < btf_vlen(type); i++)
		if (is_named(btf, btf_members(type)[i].name_off, member))
			return (int)btf_member_bit_offset(type, i) / 8;
	return -1;
}

/* From the generic inode to a member of the private one around it; 0 if unknown. */
static int offset_from_inode(const struct btf *btf, const char *structure, const char *member)
{
	int inode = member_offset(btf, structure,
				  !strcmp(structure, "xfs_inode") ? "i_vnode" : "vfs_inode");
	int wanted = member_offset(btf, structure, member);

	return inode < 0 || wanted < 0 ? 0 : wanted - inode;
}

/* The file system may be a module, or built in. */
static int offset_in(const struct types *types, const char *module, const char *structure,
		     const char *member)
{
	struct btf *own = btf__load_module_btf(module, types->btf);
	const int offset = offset_from_inode(own ?: types->btf, structure, member);

	btf__free(own);
	return offset;
}

void types_learn_allocation(const struct types *types, struct settings *settings)
{
	settings->ext4_reserved_blocks =
		offset_in(types, "ext4", "ext4_inode_info", "i_reserved_data_blocks");
	settings->xfs_delayed_blocks = offset_in(types, "xfs", "xfs_inode", "i_delayed_blks");
	if (settings->xfs_delayed_blocks)
		settings->xfs_blocks = offset_in(types, "xfs", "xfs_inode", "i_nblocks");
	settings->btrfs_delayed_bytes =
		offset_in(types, "btrfs", "btrfs_inode", "new_delalloc_bytes");
}

static void learn_btrfs(const struct btf *btf, struct rootcache_control *control)
{
	/* A btrfs_key starts with its objectid. */
	int id = member_offset(btf, "btrfs_root", "root_key");

	if (id < 0)
		return;
	control->btrfs_id_offset = id;
	__atomic_store_n(&control->btrfs_root_offset, offset_from_inode(btf, "btrfs_inode", "root"),
			 __ATOMIC_RELEASE);
}

static void learn_overlay(const struct btf *btf, struct rootcache_control *control)
{
	control->overlay_upper_offset = offset_from_inode(btf, "ovl_inode", "__upperdentry");
}

static bool learn_once(struct kernel *kernel, bool *sought, const char *module,
		       void (*learn)(const struct btf *btf, struct rootcache_control *control))
{
	struct btf *base;
	struct btf *own;

	if (*sought)
		return false;
	*sought = true;
	base = btf__load_vmlinux_btf();
	if (!base)
		return false;
	own = btf__load_module_btf(module, base);
	learn(own ? own : base, kernel->control);
	btf__free(own);
	btf__free(base);
	malloc_trim(0);
	return true;
}

bool types_learn_filesystem(struct kernel *kernel, uint32_t magic)
{
	if (magic == BTRFS_SUPER_MAGIC && !kernel->control->btrfs_root_offset)
		return learn_once(kernel, &kernel->sought_btrfs_offsets, "btrfs", learn_btrfs);
	if (magic == OVERLAYFS_SUPER_MAGIC && !kernel->control->overlay_upper_offset)
		return learn_once(kernel, &kernel->sought_overlay_offsets, "overlay",
				  learn_overlay);
	return false;
}

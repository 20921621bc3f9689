/*
 * The space that a file takes, as stat(2) tells it. i_blocks is not enough: ext4 and btrfs keep
 * apart what they have promised and not yet placed, and xfs leaves the field alone.
 */
#pragma once

#include "profiles.bpf.h"

#define SECTOR_SHIFT 9

/* On overlayfs, the upper layer's inode; 0 if there is none, since a lower file takes no space. */
static __always_inline __u64 inode_with_space(__u64 inode)
{
	const struct rootcache_control *control = rootcache_element(&rootcache_control, 0);
	__u64 upper;

	if (!control || !control->overlay_upper_offset ||
	    ROOTCACHE_LOAD(CAST, FIELD(inode, inode, i_sb), s_magic) != ROOTCACHE_OVERLAY_MAGIC)
		return inode;
	upper = word_at(inode + control->overlay_upper_offset);
	return upper ? inode_of(upper) : 0;
}

/* Elsewhere the count of blocks is a server's old word, and the size has to do. */
static __always_inline bool knows_blocks(__u32 magic)
{
	return magic == TMPFS_MAGIC || (magic == EXT4_MAGIC && settings.ext4_reserved_blocks) ||
	       (magic == XFS_MAGIC && settings.xfs_blocks) ||
	       (magic == ROOTCACHE_BTRFS_MAGIC && settings.btrfs_delayed_bytes);
}

static __always_inline bool shows_holes(__u64 inode)
{
	const __u64 real = inode_with_space(inode);

	return !real || knows_blocks(ROOTCACHE_LOAD(CAST, FIELD(inode, real, i_sb), s_magic));
}

/* In bytes, even if it has no name any more. 0 for all but regular files. */
__noinline __s64 allocated_by(__u64 named)
{
	const __u64 inode = named ? inode_with_space(named) : 0;
	const struct super_block *sb = FIELD(inode, inode, i_sb);
	const __u32 magic = ROOTCACHE_LOAD(CAST, sb, s_magic);
	const __u32 shift = ROOTCACHE_LOAD(CAST, sb, s_blocksize_bits) & 63;
	const __u64 in_block = (1ULL << shift) - 1;
	const __u64 placed = FIELD(inode, inode, i_blocks) << SECTOR_SHIFT;

	if (!inode || !is_regular(FIELD(inode, inode, i_mode)))
		return 0;
	if (!knows_blocks(magic))
		return FIELD(inode, inode, i_size);
	if (magic == EXT4_MAGIC)
		return placed +
		       ((__u64)(__u32)word_at(inode + settings.ext4_reserved_blocks) << shift);
	if (magic == XFS_MAGIC)
		return (word_at(inode + settings.xfs_blocks) +
			word_at(inode + settings.xfs_delayed_blocks))
		       << shift;
	if (magic == TMPFS_MAGIC)
		return placed;
	return ((placed + in_block) & ~in_block) +
	       ((word_at(inode + settings.btrfs_delayed_bytes) + in_block) & ~in_block);
}

/* A deleted file takes no space in the tree, for however long it stays open. */
static __always_inline __s64 space_in_tree(__u64 inode)
{
	return FIELD(inode, inode, i_nlink) ? allocated_by(inode) : 0;
}

static __always_inline bool may_grow(enum io_operation operation)
{
	return operation != IO_READ && operation != IO_FSYNC && operation != IO_PAGE_MISS;
}

static __always_inline __s64 allocated_before(__u64 dentry, enum io_operation operation)
{
	const struct profiles *profiles = all_profiles();

	return may_grow(operation) && profiles && (profiles->running || is_any_root_recorded())
		       ? space_in_tree(inode_of(dentry))
		       : UNKNOWN_SIZE;
}

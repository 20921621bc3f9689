/* The mark on one directory, for the hooks that go up a path themselves. */
#pragma once

#include "common.bpf.h"

/* NULL if it has none. */
static __always_inline const struct rootcache_mark *mark_on(__u64 dentry)
{
	const struct rootcache_control *control = rootcache_element(&rootcache_control, 0);
	const struct inode *inode = FIELD(dentry, dentry, d_inode);
	const struct rootcache_mark *mark;
	struct rootcache_key key;

	if (!control || !inode || rootcache_is_dead(inode, CAST) ||
	    !rootcache_key_of_dentry(control, (const void *)dentry, &key))
		return NULL;
	mark = rootcache_mark_of(&key, ROOTCACHE_LOAD(CAST, FIELD(dentry, dentry, d_sb), s_magic));
	return mark && (!mark->address || mark->address == rootcache_address(inode)) ? mark : NULL;
}

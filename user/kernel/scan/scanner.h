/* The program that scans a file system's inodes. It needs no backend, and is pinned nowhere. */
#pragma once

#include "base/error.h"
#include "slice.h"

struct scanner;

/* It takes the verifier a while, and may be called on any thread. */
int scanner_load(struct scanner **scanner, struct error *error);
/* Takes NULL. */
void scanner_free(struct scanner *scanner);
/* For a descriptor of this process; it does not call into the file system. 0 or -errno. */
int scanner_identify(struct scanner *scanner, int fd, struct superblock_ref *superblock,
		     struct inode_ref *inode);
/* What the next run is given, and what the last has found. */
struct slice *scanner_slice(struct scanner *scanner);
/* Returns an enum slice_end, or -errno. */
int scanner_run(struct scanner *scanner);

/* The vfs backend: fentry and fexit on the VFS, which see dentries whoever caused the call. */
#include "query.bpf.h"
#include "vfs_changes.bpf.h"
#include "vfs_io.bpf.h"
#include "vfs_lookup.bpf.h"
#include "vfs_moves.bpf.h"
#include "vfs_names.bpf.h"
#include "vfs_namespace.bpf.h"

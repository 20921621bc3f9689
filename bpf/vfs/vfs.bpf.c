/* The vfs backend: hooks inside the VFS, which see dentries whoever caused the call. */
#include "attributes.bpf.h"
#include "io.bpf.h"
#include "lookups.bpf.h"
#include "moves.bpf.h"
#include "namespace.bpf.h"
#include "query.bpf.h"
#include "renames.bpf.h"
#include "writes.bpf.h"

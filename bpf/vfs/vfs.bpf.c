/* The vfs backend: fentry and fexit on the VFS, which see dentries whoever caused the call. */
#include "query.bpf.h"
#include "writes.bpf.h"
#include "io.bpf.h"
#include "lookups.bpf.h"
#include "moves.bpf.h"
#include "names_moved.bpf.h"
#include "namespace.bpf.h"

/* What the files of user/kernel share. */
#pragma once

#include <bpf/bpf.h>
#include <bpf/btf.h>
#include <bpf/libbpf.h>
#include <pthread.h>
#include <string.h>
#include <sys/uio.h>

#include "base/clock.h"
#include "base/text.h"
#include "kernel/kernel.h"
#include "kernel/programs.h"
#include "profile.h"

#define MAX_MAPS 64
/* The kernel lets go of an unpinned object only after a grace period. */
#define DETACH_PATIENCE_NS (20 * NS_PER_SECOND)
#define DETACH_POLL_US 2000
#define PROFILE_MAP_PREFIX "time_"

struct pin {
	char name[64];
	int fd;
};

struct pin_set {
	struct pin pins[MAX_MAPS];
	size_t count;
};

/* How many marks one file system has. */
struct filesystem_use {
	uint32_t device;
	uint32_t marks;
	uint32_t watches;
	uint32_t profiled;
};

/* Sets of enum need. While the thread runs, it alone touches the links and `outcome`. */
struct demand {
	uint32_t met;
	uint32_t goal;
	uint32_t required; /* lately */
	uint32_t refused;
	bool is_busy;
	int finished; /* an eventfd */
	pthread_t thread;
	struct error outcome;
	struct error refusal;
};

/* The process that opens perf events for a daemon without the privilege; pid 0 if there is none. */
struct perf_opener {
	pid_t pid;
	int socket;
};

/* Built from the pins alone, so a fresh load and an adopted one are the same from here on. */
struct kernel {
	struct pin_set maps;
	int programs[MAX_PROGRAMS];  /* by the rows of the table; -1 unless it is loaded */
	int queries[QUERY_PROGRAMS]; /* some of the same descriptors */
	int64_t bypassed_until_ns;
	struct rootcache_control *control;
	struct instance *instance;
	struct query *query;
	struct listing *listing;
	struct parentage *parentage; /* NULL on the vfs backend */
	struct rootcache_names_state *names_state;
	struct rootcache_cpu *cpu_counts; /* one for each CPU */
	struct counters *counters;	  /* for each CPU, ROOTCACHE_FIRST_SHELF */
	struct iovec mappings[8];	  /* of the arrays above */
	size_t mapping_count;
	struct counters *shelves[ROOTCACHE_SHELVES]; /* for each CPU, ROOTCACHE_SHELF */
	struct demand demand;
	int open_marks; /* a fanotify group while NEED_HOT is met, or -1 */
	struct perf_opener opener;
	struct profiles *profiles; /* NULL unless the second object is loaded */
	struct buffer location;	   /* the last that kernel_locate() has found */
	char *pins;
	bool adopted;
	bool sought_btrfs_offsets;
	bool sought_overlay_offsets;
	size_t cpus;
	struct filesystem_use *filesystems;
	size_t filesystem_count;
};

static inline enum object object_of(enum backend backend)
{
	return backend == BACKEND_VFS ? OBJECT_VFS : OBJECT_TRACEPOINT;
}

/* A pinned map's descriptor, or -1. */
int kernel_map(const struct kernel *kernel, const char *name);
/* Runs a query program and returns its result, or -errno. */
int kernel_run(struct kernel *kernel, enum query_program query, uint64_t first, uint64_t second);
/* Every CPU's copy of one element of a per-CPU array, to be freed; zeroes on failure. */
void *kernel_read_cpus(struct kernel *kernel, const char *map, uint32_t index, size_t size);

/* Up to `room` elements of a hash map. `cursor` starts at 0, and is 0 again after the last. */
size_t kernel_read_batch(struct kernel *kernel, const char *map, uint32_t *cursor, void *keys,
			 void *values, uint32_t room);

/* map_access.c: each returns 0 or -errno, and sets errno. */
int map_lookup(struct kernel *kernel, enum shared_map map, const void *key, size_t key_size,
	       void *value);
int map_update(struct kernel *kernel, enum shared_map map, const void *key, size_t key_size,
	       const void *value, size_t value_size);
int map_delete(struct kernel *kernel, enum shared_map map, const void *key, size_t key_size);
/* Each key with its value, and a zeroed element after them; to be freed. */
void *map_list(struct kernel *kernel, enum shared_map map, size_t element_size, size_t *count);

/* skips.c: the flags of the programs whose skips may have cost a count. */
uint32_t kernel_costly_skips(const struct kernel *kernel);
/* The skips since loading of the second object's programs that have one of those flags. */
uint64_t kernel_profile_skips(const struct kernel *kernel, uint32_t flags);
/* The returns that the kprobes for those needs have missed since they were attached. */
uint64_t kernel_missed_returns(const struct kernel *kernel, uint32_t needs);

/* profiles.c: takes up the second object's maps and programs after it has come or gone. */
int profiles_reopen(struct kernel *kernel, struct error *error);

/* bypass.c: for the daemon's own thread, after demand.met has changed and once a second. */
void bypass_review(struct kernel *kernel);
void bypass_after_skip(struct kernel *kernel);

/* shelves.c */
int shelves_create_map(void);
void shelves_adopt(struct kernel *kernel);
void shelves_close(struct kernel *kernel);

/* types.c */
/* The kernel's BTF, with its functions and tracepoints indexed. NULL and errno on failure. */
struct types *types_load(void);
void types_free(struct types *types);
/* Whether a function or a typedef has that name. */
bool types_have(const struct types *types, const char *name);
/* The position of a function's last `struct dentry *` parameter, or -1. */
int types_dentry_parameter(const struct types *types, const char *function);
/* The value of an enumerator, even of an anonymous enum, or -1. */
int64_t types_enumerator(const struct types *types, const char *name);
/* Fills in where ext4, xfs and btrfs count a file's space, as far as they are loaded. */
void types_learn_allocation(const struct types *types, struct settings *settings);
/* Tells the programs where that file system keeps what its keys need. True if that is news. */
bool types_learn_filesystem(struct kernel *kernel, uint32_t magic);

/* pins.c */
int pins_prepare(const char *pins, struct error *error);
#define LINK_PINS "links"
int pins_add(const char *pins, const char *folder, const char *name, int fd);
bool pins_has(const char *pins, const char *folder, const char *name);
/* A descriptor of the pinned object. */
int pins_get(const char *pins, const char *folder, const char *name, struct error *error);
/* Pins the maps and the loaded programs of an object, but for those that are pinned already. */
int pins_add_object(const char *pins, struct bpf_object *object);
void pins_remove(const char *pins, const char *folder, const char *name);
/* Of the pins in a folder, those whose names begin with `prefix`. */
void pins_remove_all(const char *pins, const char *folder, const char *prefix);
int pins_open_maps(struct kernel *kernel, const char *prefix, struct error *error);
void pins_close_maps(struct kernel *kernel, const char *prefix);
/* Those of one object that kernel->instance says are loaded. */
int pins_open_programs(struct kernel *kernel, enum object object, struct error *error);
void pins_close_programs(struct kernel *kernel, enum object object);
/* The set takes over the descriptor. */
void pins_keep(struct pin_set *set, const char *name, int fd);
void pins_drop(struct pin_set *set, const char *name);
/* Maps a pinned array, or gives NULL if it is not of that size. */
void *pins_mmap(int map, size_t size);

/* marks.c */
/* Whether its keys name one file each, so that answers on it are cached. */
bool kernel_is_cacheable(const struct kernel *kernel, uint32_t magic);
/* Answers at or below the directory carry its number, unless another lies between. */
int kernel_set_profiled(struct kernel *kernel, const struct identity *identity, uint32_t number);
void kernel_clear_profiled(struct kernel *kernel, const struct identity *identity, uint32_t number);
/* Recounts the adopted marks, and drops the watches of the daemon that set them. */
void marks_adopt(struct kernel *kernel);

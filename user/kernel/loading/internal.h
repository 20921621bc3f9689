/* What the files that load and attach the programs share. */
#pragma once

#include "kernel/internal.h"

/* objects.c */
struct opened_object {
	enum object which;
	struct bpf_object *object;
	struct settings *settings; /* may be changed until the object is loaded */
	struct types *types;	   /* the kernel's */
};

/* Differs between builds that cannot adopt each other's pins. */
uint64_t objects_hash(enum backend backend);
/* To be closed even if it fails. */
int object_open(enum object which, struct opened_object *opened, struct error *error);
void object_close(struct opened_object *opened);

/* load.c */
/* Loads a backend and pins it, not yet live; with NULL `pins` it is only a trial. */
int load_backend(enum backend backend, uint32_t capacity, const char *pins, struct trial *trial,
		 struct error *error);

/* Sets what both objects must agree on. */
void settings_init(struct settings *settings, const struct instance *instance,
		   bool has_rename_lock);

/* load_profile.c: the second object, whose maps and programs are pinned beside the backend's. */
/* Does nothing if it is pinned already. */
int load_profile(const struct kernel *kernel, struct error *error);
void unload_profile(const struct kernel *kernel);

/* links.c */
/* Attaches a loaded program, and returns its link. `opener` may be NULL. */
int links_create(const struct instance *instance, const struct perf_opener *opener,
		 const struct program *program, int fd, struct error *error);
/* Attaches and detaches hooks until those for exactly these needs are pinned. */
int links_serve(struct kernel *kernel, uint32_t needs, struct error *error);

/* refusal.c */
/* Takes over libbpf's messages, until the next call. */
void refusal_listen(void);
/* Why loading has just failed. */
int refusal_explain(int cause, struct error *error);

/* traits.c */
struct kernel_traits kernel_traits(enum backend backend);
bool kernel_has_function(const struct types *types, const char *name);
/* For tests: ROOTCACHE_HIDE lists kernel symbols to take as absent and programs to leave out. */
bool kernel_hides(const char *name);
bool kernel_is_at_least(long major, long minor);

/* kernel_files.c */
#define SETTING_BYTES 256

enum kernel_filesystem {
	KERNEL_SECURITYFS,
	KERNEL_TRACEFS
};

/* Reads a small file. Mounting its file system, out of everyone's sight, takes CAP_SYS_ADMIN. */
int kernel_setting(enum kernel_filesystem filesystem, const char *path, char text[SETTING_BYTES]);
bool kernel_setting_has(enum kernel_filesystem filesystem, const char *path, const char *word);

/* perf_events.c */
bool trace_events_work(void);
bool kprobe_events_exist(void);
int perf_opener_start(struct perf_opener *opener, struct error *error);
void perf_opener_stop(struct perf_opener *opener);
/* Returns the link. */
int perf_event_attach(const struct perf_opener *opener, const struct program *program, int fd);

/* call_hooks.c */
/* By the backend and traits in `facts`. */
enum call_hook call_hook_choose(const struct types *types, const struct instance *facts);

/* hooks.c */
struct fitting {
	enum backend backend;
	struct instance *instance; /* receives what is loaded, and what is unmeasured and unseen */
	struct settings *settings; /* its traits are set beforehand, and may shrink */
	struct buffer *missing;
};

/*
 * Aims the programs at what this kernel has, and leaves out those that it has no use for. Of a
 * backend, it fills in the settings too.
 */
int hooks_fit(const struct opened_object *opened, struct fitting *fitting, struct error *error);

/* operations.c: one of each kind that has a hook, in an empty folder that it leaves empty. */
void try_file_operations(int folder);

/* trial.c */
/*
 * Some kernels load what they will not attach. One hook shows that. With `trial`, all are attached,
 * and those that the kernel does not call are noted there.
 */
int trial_attach(const struct opened_object *opened, const struct instance *facts,
		 struct trial *trial, struct error *error);

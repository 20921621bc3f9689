/* Where changes come from: one kind of source for each backend, one kind of event from both. */
#pragma once

#include "changes/change.h"
#include "roots/registry.h"
#include "service/service.h"

#define PLACE_TEXT_SIZE 32768

/* Where something was at the time of an event. It is built from the name upwards. */
struct place {
	uint32_t root; /* the innermost */
	size_t view_count;
	struct view {
		uint32_t watch;
		const char *path; /* relative to the watched directory; empty for itself */
		size_t levels;	  /* how many names that has */
	} views[ROOTCACHE_MAX_WATCHES];
	size_t levels;
	/* The source's word for the directory of each name, from the last; NULL if it has none. */
	const void *holders[PLACE_TEXT_SIZE / 2];
	/* Who could list one of them at the time. It leaves `list` alone if that is not known. */
	void (*read_access)(void *source, const void *holder, struct access_list *list);
	void *source;
	char *path;
	char text[PLACE_TEXT_SIZE];
};

void place_begin(struct place *place);
/* False if the path has become too long. */
bool place_add_name(struct place *place, const char *name, size_t length);
/* For the name that was added last. */
void place_set_holder(struct place *place, const void *holder);
void place_meet_watch(struct place *place, uint32_t watch);

struct raw_change {
	enum change_type type; /* create, modify, attrib, delete, rename or close_write */
	/* No change to any stream: this file was given another name, which may be anywhere. */
	bool is_link_source;
	bool is_directory;
	bool is_exchange;
	/* It may have happened again since, unseen: both names changed, but who knows how. */
	bool is_doubtful;
	pid_t pid;
	const char *comm; /* NULL or empty if unknown */
	bool has_uid;
	uid_t uid;	    /* of that process */
	bool is_privileged; /* it had more rights than that user */
	uint64_t ended_ns;  /* by CLOCK_TAI; 0 if unknown, and so is the next */
	uint64_t duration_ns;
	const struct place *at;
	const struct place *from; /* of a rename, else NULL */
};

#define EVERY_DEVICE 0

/* None of these calls back into the source, but through a place. */
struct sink {
	void (*take)(void *context, const struct raw_change *raw);
	void (*lose)(void *context, uint32_t device);
	/* A watched directory was renamed; or else it may be gone, and with watch 0, any may be. */
	void (*notice)(void *context, uint32_t watch, bool has_moved);
	/* Ends each round. Nothing may reach a client earlier, or a merged write could follow it.
	 */
	void (*flush)(void *context);
	void *context;
};

struct change_source {
	/* Starts reporting below a directory that the kernel already knows as `watch`. */
	int (*follow)(struct change_source *source, const struct identity *directory,
		      uint32_t watch, struct error *error);
	void (*unfollow)(struct change_source *source, const struct identity *directory);
	/* Hands the sink every change that has completed, or a loss in its place. */
	void (*drain)(struct change_source *source);
	void (*free)(struct change_source *source);
	/* Called once a second; may be NULL. */
	void (*tend)(struct change_source *source);
	/* Like drain, within a bounded time. Returns whether more may be left. May be NULL. */
	bool (*take_slice)(struct change_source *source);
	/* Like drain for what is watched, but it may leave a question open instead. May be NULL. */
	void (*drain_watched)(struct change_source *source);
};

struct change_source *ring_source_new(const struct host *host, const struct sink *sink);

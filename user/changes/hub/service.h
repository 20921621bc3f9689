/* The daemon's side of the change stream, and what other services may ask of it. */
#pragma once

#include "service/service.h"

extern const struct service changes_service;

enum name_action {
	NAME_CREATED,
	NAME_DELETED,
	NAME_RENAMED, /* whatever had the new name is replaced */
	NAME_EXCHANGED,
	NAMES_LOST, /* anything may have changed on `device`; no other field is set */
};

/* Where a name was at the time. `name` is NULL unless that is in a root that keeps names. */
struct name_place {
	uint32_t root;
	struct rootcache_key directory;
	const char *name;
};

struct name_change {
	enum name_action action;
	uint32_t device;
	struct rootcache_key object; /* in an exchange, the one that went from `from` to `at` */
	bool is_directory;
	struct name_place at;
	struct name_place from; /* of a rename or an exchange */
};

/*
 * Tracepoint backend only. There is one listener, which must not call into the registry or drain.
 * It may be called from within any root_changed, report or changes_drain().
 */
void changes_listen_to_names(void (*listener)(void *context, const struct name_change *change),
			     void *context);
/* Delivers every change that has completed. */
void changes_drain(void);
/* Whether the listener hears of that root: not where its file system offers no mark. */
bool changes_covers_root(uint32_t handle);

/* What the fanotify source tells the name cache. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "rootcache/layout.h"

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

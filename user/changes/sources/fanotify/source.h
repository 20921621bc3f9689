/* The tracepoint backend's source: a fanotify mark on each file system that has a root. */
#pragma once

#include "changes/sources/name_change.h"
#include "changes/sources/source.h"

struct fan_source;

/* Sets `source` to the same thing's other face, through which it is also freed. */
struct fan_source *fan_source_new(const struct host *host, const struct sink *sink,
				  struct change_source **source);
void fan_source_root_changed(struct fan_source *fan, const struct root *root, enum root_event event,
			     int fd);
/* Fills in creates, renames and unlinks. */
void fan_source_report(struct fan_source *fan, struct snapshot *snapshot, uid_t viewer);
/* Fails with the reason if the root is known to be where no change can be seen. */
int fan_source_check_root(const struct fan_source *fan, const struct root *root,
			  struct error *error);
bool fan_source_covers(const struct fan_source *fan, uint32_t handle);
void fan_source_listen(struct fan_source *fan,
		       void (*listener)(void *context, const struct name_change *change),
		       void *context);

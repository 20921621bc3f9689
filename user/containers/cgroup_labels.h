/* What a cgroup's path tells of the service or container in it. */
#pragma once

#include "base/labels.h"

#define LABEL_UNIT "unit"
#define LABEL_CONTAINER_ID "container_id"
#define LABEL_POD_UID "pod_uid"

/* Adds those of the three that the path holds. Of two of a kind, the inner one counts. */
void cgroup_labels_add(struct labels *labels, const char *path);
/* Adds or replaces a label, whose value is the `length` bytes at `value`. */
void cgroup_label_set(struct labels *labels, const char *name, const char *value, size_t length);

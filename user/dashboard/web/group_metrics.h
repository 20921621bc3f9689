/* The series for programs and cgroups. Any user can make up such names, so they are rationed. */
#pragma once

#include "dashboard/web/exposition.h"
#include "stats/snapshot.h"

#define PROCESS_SERIES 20 /* of each gauge in one scrape */
#define GROUP_SERIES 256  /* of each counter in one scrape */
#define GROUP_NAMES 128	  /* in an hour, of programs and of cgroups each */

struct admitted_name {
	char *name;
	int64_t active_ns;
};

/* The names that may be label values. Zeroed, it is empty. */
struct group_labels {
	struct admitted_name names[GROUPINGS][GROUP_NAMES];
};

/* `roots` has an owner for each of the snapshot's roots. */
void group_metrics_append(const struct snapshot *snapshot, const struct owner *roots,
			  struct group_labels *labels, struct buffer *out);
void group_labels_free(struct group_labels *labels);

/* The parts of a snapshot as short text. */
#pragma once

#include <stdint.h>
#include <unistd.h>

#include "terminal/cell.h"

/* A figure's name with spaces for underscores. */
struct cell format_label(const struct figure *figure);
/* A figure as the argument of the others. */
double measured(int64_t value);
/* Of all answers since counting began. */
double overall_hit_share(const struct snapshot *snapshot);
/* "rootcache 1.2.0, vfs backend, counting for 3m12s", to be freed. */
char *format_headline(const struct snapshot *snapshot);
/* "/mnt/src from /nfs/src (read)", to be freed and not yet safe for a terminal. */
char *format_mount(const struct mount_stats *mount);
/* In whole units, so that eight fit on a line: 850ns, 12us, 4ms. */
struct cell format_brief_time(double nanoseconds);
struct cell format_idle(int64_t idle_ms);
/* Not yet safe for a terminal. */
const char *format_group_name(const struct group_stats *group);
/* The same, but "namespace/pod/container" or a short container id where that is known; to be freed.
 */
char *format_short_group_name(const struct group_stats *group);
/* Its rule and labels, as "rule=homes,user=ann"; to be freed and not yet safe for a terminal. */
char *format_root_labels(const struct root_stats *root);

#define UNREGISTERED_MATCHES \
	"Directories that match a rule and are no roots: %lld; see the daemon's log."
#define ONLY_OWN_ROOTS "Only your own roots are shown; use sudo to see all."
#define NO_ROOTS_YET                                    \
	(geteuid() ? "You own no root. " ONLY_OWN_ROOTS \
		   : "No roots yet. Register a tree with 'rootcache add DIR'.")

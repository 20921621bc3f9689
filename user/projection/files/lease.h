/* The change stream as a lease: while it is live, the kernel may keep names and attributes. */
#pragma once

#include "projection/files/projection.h"

/* Subscribes if a daemon is there, and keeps trying if not. */
void lease_start(struct projection *projection);
void lease_stop(struct projection *projection);
bool lease_is_live(const struct projection *projection);
/* True if every change to the file would be reported. */
bool lease_covers(const struct projection *projection, const struct node *node,
		  const struct source_stat *seen);

/* Take a stamp before a look at the source. A change reported since then denies it the lease. */
uint64_t lease_stamp(const struct projection *projection);
bool lease_granted(const struct projection *projection, const struct node *node,
		   const struct source_stat *seen, uint64_t stamp);

/* Waits until every earlier change has been dealt with. False if that cannot be said. Hold no lock.
 */
bool lease_sync(struct projection *projection);
/* Call it before renaming a node: events that are on their way still use the old path. */
void lease_note_rename(struct projection *projection, struct node *node);

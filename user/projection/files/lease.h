/* The change stream as a lease: while it is live, the kernel may keep names and attributes. */
#pragma once

#include "changes/client/stream.h"
#include "projection/files/projection.h"

#define LEASE_HEARTBEAT_MS 1000

struct lease {
	atomic_bool live;
	_Atomic uint64_t stamp; /* rises with each outside change, and when `live` changes */

	pthread_mutex_t lock;
	pthread_cond_t answered;
	struct stream *stream; /* only the subscriber changes it */
	uint64_t subscription;
	uint64_t syncs_asked;
	uint64_t syncs_answered;
	int64_t waiting_since;
};

/* It is not live yet. To be freed once it has no stream. */
struct lease *lease_new(void);
/* Closes the stream that it had. NULL ends the lease. */
void lease_set_stream(struct lease *lease, struct stream *stream);
void lease_note_synced(struct lease *lease);
/* Asks for a sync if none has come for a while. False if the daemon counts as lost. */
bool lease_heartbeat(struct lease *lease);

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

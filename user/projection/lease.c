/* The mount does not subscribe to the change stream yet, so no lease is ever granted. */
#include "projection/lease.h"
#pragma GCC diagnostic ignored "-Wunused-parameter"
void lease_start(struct projection *projection)
{
}
void lease_stop(struct projection *projection)
{
}
bool lease_is_live(const struct projection *projection)
{
	return false;
}
bool lease_covers(const struct projection *projection, const struct node *node,
		  const struct sighting *seen)
{
	return false;
}
uint64_t lease_stamp(const struct projection *projection)
{
	return 0;
}
bool lease_granted(const struct projection *projection, const struct node *node,
		   const struct sighting *seen, uint64_t stamp)
{
	return false;
}
bool lease_sync(struct projection *projection)
{
	return false;
}
void lease_note_rename(struct projection *projection, struct node *node)
{
}

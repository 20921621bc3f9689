/*
 * What follows the reply to "watch" or "changes" on the socket: frames, since a storm has no time
 * for JSON. Like the rest of the protocol they are private to one version of rootcache.
 */
#pragma once

#include "changes/change.h"
#include "client/client.h"

/* Besides the change types and CHANGE_SYNCED. Its path is the reason, and nothing follows it. */
#define FRAME_END (CHANGE_SYNCED + 1)

/* Appends a frame. */
void wire_append(struct buffer *out, const struct change *change);
/* The next frame, valid until the next read. Errors are those of client_read_line(). */
int wire_read(struct rootcache *client, int timeout_ms, struct change *change);

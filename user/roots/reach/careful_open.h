/* Opening a path that a user may have pointed at a mount whose server never answers. */
#pragma once

#include "kernel/kernel.h"

/* Which servers may be asked. One that a user runs never is. */
enum asking {
	ASK_NO_SERVER,	/* but an overlay, by a question: see control/questions.h */
	ASK_BRIEFLY,	/* any, by a question */
	ASK_ANY_SERVER, /* only before the loop runs */
};

/*
 * A directory, with O_PATH, by an absolute path without symbolic links. Gives -EAGAIN if it would
 * have to ask, or wait for, more than it may, and -EINPROGRESS while a question is open.
 */
int careful_open(struct kernel *kernel, const char *path, enum asking asking);
/* The same from a directory, within its file system and asking no server. */
int careful_open_below(int top, uint32_t magic, const char *path);
/*
 * A directory's birth time in nanoseconds, 0 if it has none, or a question's error. It also makes
 * the file system settle the inode's number.
 */
int64_t careful_birth(int directory, const struct identity *identity);
void careful_prepare_birth(int directory, const struct identity *identity);
/* An overlay's layers may be on one. */
bool may_have_server(uint32_t magic);
/* Or may be: any mount that the daemon does not see is taken for a user's. */
bool is_served_by_user(const struct identity *identity);
/* Whether a call into that file system may wait for as long as it takes. */
bool may_ask(const struct identity *identity, enum asking asking);

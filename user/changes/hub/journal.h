/* The paths that have changed in one root, each once with when it last did, and bounded in size. */
#pragma once

#include <sys/queue.h>
#include <sys/types.h>

#include "changes/token.h"

/* A journal at its own limit forgets its oldest paths. Past a sum, the largest forgets them all. */
struct journal_limits {
	size_t paths, bytes; /* of one journal */
	size_t root_bytes, user_bytes, all_users_bytes;
};

/* The memory that all journals share. */
struct journal_pool {
	struct journal_limits limits;
	LIST_HEAD(, journal_account) accounts;
	size_t users_bytes;
};

struct journal;

struct journal_entry {
	const char *path;
	bool is_foreign;       /* for its user, it is in another's root */
	bool is_tree;	       /* everything below it may have changed too */
	bool is_link_source;   /* it was only given another name */
	uint16_t hidden_bytes; /* at the end of the path, from its user */
	bool keeps_name;       /* the same file had it before */
};

struct journal_limits journal_usual_limits(void);

/* It counts towards that user's share of the pool. */
struct journal *journal_new(struct journal_pool *pool, uid_t payer);
void journal_free(struct journal *journal);
uid_t journal_payer(const struct journal *journal);
void journal_set_payer(struct journal *journal, uid_t payer);

void journal_add(struct journal *journal, const struct journal_entry *entry);
/* Makes every token so far expire. */
void journal_lose(struct journal *journal);
/* The token for this moment. Its position is not below that of any earlier one. */
struct token journal_token(struct journal *journal);
/* Whether every token that it gave out has expired, so that it serves nobody. */
bool journal_is_spent(const struct journal *journal);

enum journal_verdict {
	JOURNAL_GO_ON,
	JOURNAL_PAUSE,
	JOURNAL_GIVE_UP
};

/*
 * Shows `visit` a slice of what has changed since a token, in no order; a path may come twice.
 * `*cursor` is 0 for the first slice, and 0 again after the last. The journal may change between
 * them. False if the token is unknown or has expired, or if `visit` has given up.
 */
bool journal_visit(const struct journal *journal, struct token since, uint32_t *cursor,
		   enum journal_verdict (*visit)(void *context, const struct journal_entry *entry),
		   void *context);

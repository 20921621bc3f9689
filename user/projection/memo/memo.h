/*
 * What the source has said of its files, by path, so that it need not be asked again. The root is
 * ".". Take a ticket before asking: what was forgotten since is not noted.
 */
#pragma once

#include <pthread.h>

#include "projection/cache/catalog.h"
#include "projection/memo/listing.h"
#include "projection/source/source_stat.h"

#define MEMO_READERS 4
#define MEMO_BUCKETS 1024

struct facts {
	struct source_stat seen;
	unsigned int absent_xattrs;  /* a bit for each that the caller cares about */
	uid_t readers[MEMO_READERS]; /* whom the source has let open it; 0 for none */
};

struct memo_entry {
	char *name; /* first, so that a pointer to a name serves for searching */
	void *children;
	struct facts facts; /* unless seen.taken_at is 0 */
	char *target;
	struct listing *listing;
	struct listing *doubts; /* unsealed: the names that have changed since `listing` */
};

struct memo {
	pthread_mutex_t lock;
	struct memo_entry root;
	size_t bytes;
	_Atomic uint64_t clock; /* its value is the ticket */
	/* When a path with that hash last changed, and when all below it did. */
	uint64_t changed[MEMO_BUCKETS];
	uint64_t replaced[MEMO_BUCKETS];

	const struct store *store;
	bool has_news; /* since it was saved */
	bool is_on_disk;
};

#define MEMO_FILE "metadata"

struct memo *memo_new(const struct store *store);
void memo_destroy(struct memo *memo);

bool memo_facts(struct memo *memo, const char *path, struct facts *facts);
/* To be freed, or NULL. */
char *memo_target(struct memo *memo, const char *path);
/* Put both. `doubts` is NULL if no name has changed since. */
struct listing *memo_listing(struct memo *memo, const char *path, struct listing **doubts);
/* When a listing of `directory` lacked `name`; 0 if none says so. */
int64_t memo_absent_at(struct memo *memo, const char *directory, const char *name);

void memo_note(struct memo *memo, const char *path, const struct source_stat *seen,
	       uint64_t ticket);
void memo_note_listing(struct memo *memo, const char *path, struct listing *listing,
		       uint64_t ticket);

/* What else is known of a path that has been noted. Members that are 0 add nothing. */
struct memo_detail {
	unsigned int absent_xattrs;
	uid_t reader;
	const char *target;
};

void memo_note_detail(struct memo *memo, const char *path, struct memo_detail detail,
		      uint64_t ticket);

void memo_forget_facts(struct memo *memo, const char *path);
/* For a file with several names. */
void memo_forget_inode(struct memo *memo, uint64_t inode);
/* The name may lead elsewhere now, or nowhere. For "." that is everything. */
void memo_forget_name(struct memo *memo, const char *path);

/* For memo_file.c, with the lock held. NULL if it is not there, or there is no room to `make` it.
 */
struct memo_entry *memo_find(struct memo *memo, const char *path, bool make);

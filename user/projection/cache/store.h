/* The cache folder: who owns it, and where its files go. Errors are -errno. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "base/error.h"

struct store {
	int directory;
	uint32_t boot; /* stands for this boot of the machine; never 0 */
};

/* Takes an existing folder for `source` alone, until store_close(). */
int store_open(struct store *store, const char *path, const char *source, struct error *error);
/* Lets the next mount know that the folder is about to be free, so that it waits. */
void store_announce_close(const struct store *store);
void store_close(struct store *store);

int store_open_object(const struct store *store, uint64_t key);
void store_remove_object(const struct store *store, uint64_t key);
/* Calls `visit` with each object, opened. It stops when that returns false. */
void store_each_object(const struct store *store, bool (*visit)(void *, uint64_t key, int fd),
		       void *context);

/* Temporary files go by numbers, which are never 0. The next mount removes them. */
int store_create_temporary(const struct store *store, uint64_t *number);
void store_remove_temporary(const struct store *store, uint64_t number);
/* Turns a temporary file into the object `key`. */
int store_publish(const struct store *store, uint64_t number, uint64_t key);

/* A new file, of which `name` is the path within the folder, for the losing side of a conflict. */
int store_create_conflict(const struct store *store, const char *base_name, char **name);

/*
 * The source files that the kernel knows of, and the names that lead to them. A node holds no
 * descriptor unless it is open, so a tree of any size fits, and deleted files free their space.
 */
#pragma once

#include <pthread.h>
#include <sys/queue.h>
#include <sys/stat.h>

#include "projection/files/file_state.h"

#define NODE_PATHS_MAX 16
#define TRUSTED_FOR_EVER INT64_MAX

struct node_name;

struct node {
	dev_t device;
	ino_t inode;
	uint64_t birth; /* tells apart the files that reuse an inode number; 0 if unknown */
	mode_t type;
	uint64_t key;		   /* of its object in the cache */
	_Atomic uint64_t moved_at; /* see lease_note_rename() */
	struct file_state file;

	/* The table's lock guards these. */
	uint64_t references;	      /* the kernel's lookups, names below it, and our own */
	LIST_HEAD(, node_name) names; /* the most recently seen first; a directory has one */
	LIST_ENTRY(node) link;
	bool retired;
};

struct nodes {
	/* Shared while a path is in use, and exclusive around a rename. Inside a file's locks. */
	pthread_rwlock_t renames;
	pthread_mutex_t lock;
	struct node *root;
	void *by_inode;
	void *by_name;
	LIST_HEAD(, node) all;
	bool stable_inodes; /* on the root's device, a number means the same file after a remount */
};

struct node_paths {
	struct {
		char *text;   /* relative to the source */
		bool trusted; /* the kernel may use this name without asking */
	} paths[NODE_PATHS_MAX];
	size_t count;
	bool more_trusted; /* than would fit */
};

struct node_list {
	struct node **nodes;
	size_t count;
};

bool node_matches(const struct node *node, const struct source_stat *seen);

void nodes_init(struct nodes *nodes, const struct source_stat *root, bool stable_inodes);
void nodes_destroy(struct nodes *nodes);

/* Whatever returns a node gives the caller a reference to put. */
void nodes_hold(struct nodes *nodes, struct node *node);
void nodes_put(struct nodes *nodes, struct node *node, uint64_t count);
struct node *nodes_child(struct nodes *nodes, struct node *parent, const char *name);
struct node *nodes_by_path(struct nodes *nodes, const char *path);
struct node *nodes_by_inode(struct nodes *nodes, const struct source_stat *seen);
/* `top` and what is below it. For the root that is every node, named or not. */
struct node_list nodes_below(struct nodes *nodes, struct node *top);

/* Records that `name` leads to the file seen. NULL if a directory would contain itself. */
struct node *nodes_bind(struct nodes *nodes, struct node *parent, const char *name,
			const struct source_stat *seen);
void nodes_unbind(struct nodes *nodes, struct node *parent, const char *name);
/* The file was deleted, so whatever next has its inode number must be another node. */
void nodes_retire(struct nodes *nodes, struct node *node);
void nodes_rename(struct nodes *nodes, struct node *parent, const char *name,
		  struct node *new_parent, const char *new_name, bool exchange);
/* Until when, on the monotonic clock, the kernel may use the name without asking. */
void nodes_trust(struct nodes *nodes, struct node *parent, const char *name, int64_t until);

void nodes_paths(struct nodes *nodes, const struct node *node, struct node_paths *paths);
void node_paths_free(struct node_paths *paths);
/* One of the node's names that is trusted for ever, to be freed, and its parent; else NULL. */
char *nodes_trusted_name(struct nodes *nodes, const struct node *node, struct node **parent);

/*
 * The directories that the patterns lead through, level by level. Each one above the last level has
 * an inotify watch, and none has a descriptor. A node that may be out of date is queued: it loses
 * all below it, and is looked at anew.
 */
#pragma once

#include <sys/queue.h>

#include "config/config.h"
#include "roots/registry.h"

/* Any user may be able to make directories that match. */
#define MAX_NODES 32768

/* One pattern that is being followed. */
struct search {
	LIST_ENTRY(search) link;
	struct node *top;	 /* NULL while it rests */
	size_t rank;		 /* of several that match a directory, the lowest applies */
	const struct rule *rule; /* NULL for a directory that is awaited */
	struct pattern awaited;
	struct add_options options; /* for that directory */
	uint32_t beneath;	    /* the root on whose directory that is to be mounted, or 0 */
};

struct node {
	struct search *search;
	struct node *parent;
	const struct pattern *pattern;
	size_t depth; /* how many of its levels `path` has matched */
	char *name;
	char *path;	/* it leads through no symbolic link */
	void *children; /* by name, for tsearch(3) */
	/* For a link of root's: its text and the rest of the pattern, which its one child follows.
	 */
	struct pattern detour;
	struct watch *watch;
	LIST_ENTRY(node) same_watch;
	TAILQ_ENTRY(node) in_tree, in_queue;
	bool is_queued;
	uint32_t handle; /* of a match that is a root */
	bool governs;	 /* that root has this match's rule and labels */
	/* Why it is not a root, or has not been looked into. */
	int trouble; /* an errno, or 0 */
	char *cause;
	size_t left_out; /* matching names in it that have no node */
};

TAILQ_HEAD(node_list, node);

struct tree {
	int inotify;
	void *watches; /* by number */
	struct node_list nodes, queue;
	size_t count;
	bool has_lost_root; /* a match that was a root has been cleared */
};

static inline bool node_is_match(const struct node *node)
{
	return node->depth == node->pattern->count;
}

void tree_init(struct tree *tree);
/* These three queue the new node. */
void tree_plant(struct tree *tree, struct search *search, const struct pattern *pattern);
void tree_touch_child(struct tree *tree, struct node *parent, const char *name);
/* Goes on from a symbolic link with that text. False if it is too many links deep. */
bool tree_follow_link(struct tree *tree, struct node *link, const char *text);

void tree_enqueue(struct tree *tree, struct node *node);
void tree_dequeue(struct tree *tree, struct node *node);
/* Forgets all that was found at and below it. */
void tree_clear(struct tree *tree, struct node *node);
void tree_remove(struct tree *tree, struct node *node);
void tree_set_watch(struct tree *tree, struct node *node, int number);

/* Each queues the nodes that it concerns. */
void tree_take_events(struct tree *tree);
void tree_take_mounts(struct tree *tree, const struct buffer *points);

/* Whether only names without wildcards have led to it. */
bool node_is_named_outright(const struct node *node);
/* What its rule asks for a match. The labels are to be freed. */
struct terms node_terms(const struct node *match);

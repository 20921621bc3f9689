/* The nodes, their watches, and the events that put them in the queue. */
#include "rules/tree.h"

#include <search.h>
#include <string.h>
#include <sys/inotify.h>

#include "base/alloc.h"
#include "base/mounts.h"
#include "base/path.h"

enum {
	MAX_LINKS = 8,
	/* The kernel's queue may be filled as fast as it is read. */
	MOST_READS = 64
};

/* The kernel gives a directory one watch, however many patterns and paths lead to it. */
struct watch {
	int number;
	LIST_HEAD(, node) nodes;
};

void tree_init(struct tree *tree)
{
	*tree = (struct tree){ .inotify = -1 };
	TAILQ_INIT(&tree->nodes);
	TAILQ_INIT(&tree->queue);
}

static int compare_names(const void *one, const void *other)
{
	return strcmp(((const struct node *)one)->name, ((const struct node *)other)->name);
}

static int compare_watches(const void *one, const void *other)
{
	const int a = ((const struct watch *)one)->number,
		  b = ((const struct watch *)other)->number;

	return (a > b) - (a < b);
}

void tree_enqueue(struct tree *tree, struct node *node)
{
	if (!node->is_queued)
		TAILQ_INSERT_TAIL(&tree->queue, node, in_queue);
	node->is_queued = true;
}

void tree_dequeue(struct tree *tree, struct node *node)
{
	if (node->is_queued)
		TAILQ_REMOVE(&tree->queue, node, in_queue);
	node->is_queued = false;
}

static struct node *add_node(struct tree *tree, struct node model)
{
	struct node *node = xcalloc(1, sizeof(*node));

	*node = model;
	if (node->parent)
		must(tsearch(node, &node->parent->children, compare_names));
	TAILQ_INSERT_TAIL(&tree->nodes, node, in_tree);
	tree->count++;
	tree_enqueue(tree, node);
	return node;
}

static struct node *add_top(struct tree *tree, struct search *search, struct node *parent,
			    const struct pattern *pattern)
{
	return add_node(tree, (struct node){ search, parent, pattern, .name = xstrdup(""),
					     .path = xstrdup("/") });
}

void tree_plant(struct tree *tree, struct search *search, const struct pattern *pattern)
{
	search->top = add_top(tree, search, NULL, pattern);
}

/* A link's text may have "..". */
static char *path_of_child(const char *parent, const char *name)
{
	if (!strcmp(name, ".."))
		return must(strndup(parent, strrchr(parent, '/') - parent ?: 1));
	return xformat("%s/%s", parent[1] ? parent : "", name);
}

void tree_touch_child(struct tree *tree, struct node *parent, const char *name)
{
	struct node **known =
		tfind(&(struct node){ .name = (char *)name }, &parent->children, compare_names);

	if (known)
		tree_enqueue(tree, *known);
	else if (tree->count >= MAX_NODES && !parent->pattern->levels[parent->depth].literal)
		parent->left_out++;
	else
		add_node(tree,
			 (struct node){ parent->search, parent, parent->pattern, parent->depth + 1,
					xstrdup(name), .path = path_of_child(parent->path, name) });
}

bool tree_follow_link(struct tree *tree, struct node *link, const char *text)
{
	AUTO_FREE char *target = xformat("%s/%s", *text == '/' ? "" : link->parent->path, text);
	size_t links = 0;

	for (const struct node *node = link; node->parent; node = node->parent)
		links += !node->depth;
	if (links >= MAX_LINKS)
		return false;
	pattern_of_path(target, &link->detour);
	pattern_append(&link->detour, link->pattern, link->depth);
	add_top(tree, link->search, link, &link->detour);
	return true;
}

static struct watch *find_watch(const struct tree *tree, int number)
{
	struct watch **found =
		tfind(&(struct watch){ .number = number }, &tree->watches, compare_watches);

	return found ? *found : NULL;
}

void tree_set_watch(struct tree *tree, struct node *node, int number)
{
	node->watch = find_watch(tree, number);
	if (!node->watch) {
		node->watch = xcalloc(1, sizeof(*node->watch));
		node->watch->number = number;
		must(tsearch(node->watch, &tree->watches, compare_watches));
	}
	LIST_INSERT_HEAD(&node->watch->nodes, node, same_watch);
}

static void release_watch(struct tree *tree, struct node *node)
{
	struct watch *watch = node->watch;

	if (!watch)
		return;
	node->watch = NULL;
	LIST_REMOVE(node, same_watch);
	if (!LIST_EMPTY(&watch->nodes))
		return;
	inotify_rm_watch(tree->inotify, watch->number);
	tdelete(watch, &tree->watches, compare_watches);
	free(watch);
}

/* NOLINTBEGIN(misc-no-recursion): once for each level */
void tree_clear(struct tree *tree, struct node *node)
{
	while (node->children)
		/* NOLINTNEXTLINE(clang-analyzer-unix.Malloc): it has left its parent's tree */
		tree_remove(tree, *(struct node **)node->children);
	release_watch(tree, node);
	pattern_free(&node->detour);
	free(node->cause);
	node->cause = NULL;
	tree->has_lost_root |= node->handle != 0;
	node->handle = node->trouble = 0;
	node->left_out = 0;
	node->governs = false;
}

void tree_remove(struct tree *tree, struct node *node)
{
	tree_clear(tree, node);
	tree_dequeue(tree, node);
	if (node->parent)
		tdelete(node, &node->parent->children, compare_names);
	TAILQ_REMOVE(&tree->nodes, node, in_tree);
	tree->count--;
	free(node->name);
	free(node->path);
	free(node);
}
/* NOLINTEND(misc-no-recursion) */

bool node_is_named_outright(const struct node *node)
{
	for (size_t i = 0; i < node->depth; i++)
		if (!node->pattern->levels[i].literal)
			return false;
	return true;
}

static void take_name(struct tree *tree, struct node *node, const struct inotify_event *event)
{
	const struct pattern_level *level = &node->pattern->levels[node->depth];
	const bool may_be_link = level->literal && node_is_named_outright(node);

	if ((!(event->mask & IN_ISDIR) && !may_be_link) ||
	    !pattern_matches(level, event->name, NULL))
		return;
	/* It is not known which names those were. */
	if (node->left_out || node->trouble)
		tree_enqueue(tree, node);
	else
		tree_touch_child(tree, node, event->name);
}

static void take_event(struct tree *tree, const struct inotify_event *event)
{
	const struct watch *watch = find_watch(tree, event->wd);
	struct node *node;

	if (event->mask & IN_Q_OVERFLOW) {
		TAILQ_FOREACH(node, &tree->nodes, in_tree)
			if (!node->parent)
				tree_enqueue(tree, node);
	} else if (watch) {
		LIST_FOREACH(node, &watch->nodes, same_watch)
			if (event->len)
				take_name(tree, node, event);
			else
				tree_enqueue(tree, node);
	} else if (event->len) {
		/* Its server answered after the question had been given up. */
		inotify_rm_watch(tree->inotify, event->wd);
	}
}

void tree_take_events(struct tree *tree)
{
	char events[16384] __attribute__((aligned(__alignof__(struct inotify_event))));
	const struct inotify_event *event;
	ssize_t size;

	for (int reads = 0;
	     reads < MOST_READS && (size = read(tree->inotify, events, sizeof(events))) > 0;
	     reads++)
		for (const char *at = events; at < events + size;
		     at += sizeof(*event) + event->len) {
			event = (const void *)at;
			take_event(tree, event);
		}
}

/* A mount point has no node if it was an automount's trigger, or was made on another machine. */
static void take_points_in(struct tree *tree, struct node *node, const struct buffer *points)
{
	for (size_t at = 0; at < points->length; at += strlen(points->data + at) + 1) {
		const char *name = path_below(node->path, points->data + at);

		if (name && *name && !strchr(name, '/') &&
		    pattern_matches(&node->pattern->levels[node->depth], name, NULL))
			tree_touch_child(tree, node, name);
	}
}

void tree_take_mounts(struct tree *tree, const struct buffer *points)
{
	struct node *node;

	TAILQ_FOREACH(node, &tree->nodes, in_tree)
		if (mounts_affect(points, node->path))
			tree_enqueue(tree, node);
		else if (node->watch)
			take_points_in(tree, node, points);
}

struct terms node_terms(const struct node *match)
{
	const struct rule *rule = match->search->rule;
	struct terms terms = rule->terms;

	terms.labels = (struct labels){ 0 };
	labels_merge(&terms.labels, &rule->terms.labels);
	for (const struct node *node = match; node->depth; node = node->parent)
		pattern_matches(&node->pattern->levels[node->depth - 1], node->name, &terms.labels);
	return terms;
}

/* The table of nodes, by inode and by name. */
#include "projection/files/nodes.h"

#include <search.h>
#include <string.h>
#include <xxhash.h>

#include "base/alloc.h"
#include "base/clock.h"
#include "projection/locks.h"

struct node_name {
	struct node *parent;
	char *text;
	struct node *node;
	int64_t trusted_until;
	LIST_ENTRY(node_name) link;
};

#define COMPARE(a, b) (((a) > (b)) - ((a) < (b)))

static int compare_inodes(const void *first, const void *second)
{
	const struct node *a = first, *b = second;

	return COMPARE(a->inode, b->inode) ?: COMPARE(a->device, b->device) ?:
		       COMPARE(a->birth, b->birth) ?: COMPARE(a->type, b->type);
}

static int compare_names(const void *first, const void *second)
{
	const struct node_name *a = first, *b = second;

	return COMPARE((uintptr_t)a->parent, (uintptr_t)b->parent) ?: strcmp(a->text, b->text);
}

static struct node_name *find_name(struct nodes *nodes, struct node *parent, const char *text)
{
	struct node_name wanted = { .parent = parent, .text = (char *)text };
	struct node_name **slot = tfind(&wanted, &nodes->by_name, compare_names);

	return slot ? *slot : NULL;
}

static void identify(struct node *node, const struct source_stat *seen)
{
	node->device = seen->attr.st_dev;
	node->inode = seen->attr.st_ino;
	node->birth = seen->birth;
	node->type = seen->attr.st_mode & S_IFMT;
}

static struct node *find_inode(struct nodes *nodes, const struct source_stat *seen)
{
	struct node wanted, **slot;

	identify(&wanted, seen);
	slot = tfind(&wanted, &nodes->by_inode, compare_inodes);
	return slot ? *slot : NULL;
}

static struct node *held(struct node *node)
{
	if (node)
		node->references++;
	return node;
}

static struct node *add_node(struct nodes *nodes, const struct source_stat *seen)
{
	struct node *node = xcalloc(1, sizeof(*node));

	identify(node, seen);
	node->file.io = FAIR_RWLOCK;
	pthread_mutex_init(&node->file.lock, NULL);
	node->file.anchor = -1;
	must(tsearch(node, &nodes->by_inode, compare_inodes));
	LIST_INSERT_HEAD(&nodes->all, node, link);
	return node;
}

static void free_name(void *name)
{
	free(((struct node_name *)name)->text);
	free(name);
}

/* Returns the parent, with the reference that the name held. */
static struct node *detach(struct nodes *nodes, struct node_name *name)
{
	struct node *parent = name->parent;

	tdelete(name, &nodes->by_name, compare_names);
	LIST_REMOVE(name, link);
	free_name(name);
	return parent;
}

static void retire(struct nodes *nodes, struct node *node)
{
	if (!node->retired)
		tdelete(node, &nodes->by_inode, compare_inodes);
	node->retired = true;
}

/* Loops up the tree, which may be too deep to recurse over; only a hard link recurses, once. */
static void release(struct nodes *nodes, struct node *node,
		    uint64_t count) // NOLINT(misc-no-recursion)
{
	while (node && !(node->references -= count)) {
		struct node_name *name = LIST_FIRST(&node->names), *next;
		struct node *parent = NULL;

		for (; name; name = next) {
			next = LIST_NEXT(name, link);
			release(nodes, parent, 1);
			parent = detach(nodes, name);
		}
		retire(nodes, node);
		LIST_REMOVE(node, link);
		free(node);
		node = parent;
		count = 1;
	}
}

static void drop_name(struct nodes *nodes, struct node_name *name)
{
	if (name)
		release(nodes, detach(nodes, name), 1);
}

static void add_name(struct nodes *nodes, struct node *node, struct node *parent, const char *text,
		     int64_t trusted_until)
{
	struct node_name *name = xcalloc(1, sizeof(*name));

	*name = (struct node_name){ held(parent), xstrdup(text), node, trusted_until, {} };
	must(tsearch(name, &nodes->by_name, compare_names));
	LIST_INSERT_HEAD(&node->names, name, link);
}

static const struct node_name *name_above(const struct node_name *name)
{
	return LIST_FIRST(&name->parent->names);
}

/* NULL if an ancestor has lost its name. */
static char *path_of(const struct nodes *nodes, const struct node_name *name)
{
	const struct node_name *part, *top = name;
	size_t size = 0;
	char *path;

	for (part = name; part; part = name_above(part)) {
		size += strlen(part->text) + 1;
		top = part;
	}
	if (top->parent != nodes->root)
		return NULL;
	path = xcalloc(size, 1);
	for (part = name; part; part = name_above(part)) {
		size_t length = strlen(part->text);

		path[--size] = part == name ? '\0' : '/';
		size -= length;
		memcpy(path + size, part->text, length);
	}
	return path;
}

/* Where inode numbers are made up afresh at each mount, the path must vouch for the file too. */
static uint64_t key_of(const struct nodes *nodes, const struct node *node)
{
	if (nodes->stable_inodes && node->device == nodes->root->device)
		return XXH3_64bits_withSeed("", 0, node->inode);

	AUTO_FREE char *path = path_of(nodes, LIST_FIRST(&node->names));

	return path ? XXH3_64bits_withSeed(path, strlen(path), node->inode) : arc4random();
}

static bool contains(const struct node *directory, const struct node *node)
{
	while (node != directory && !LIST_EMPTY(&node->names))
		node = LIST_FIRST(&node->names)->parent;
	return node == directory;
}

void nodes_init(struct nodes *nodes, const struct source_stat *root, bool stable_inodes)
{
	*nodes = (struct nodes){ .renames = FAIR_RWLOCK, .stable_inodes = stable_inodes };
	pthread_mutex_init(&nodes->lock, NULL);
	nodes->root = held(add_node(nodes, root));
}

void nodes_destroy(struct nodes *nodes)
{
	tdestroy(nodes->by_name, free_name);
	for (struct node *node = LIST_FIRST(&nodes->all), *next; node; node = next) {
		next = LIST_NEXT(node, link);
		retire(nodes, node);
		free(node);
	}
}

void nodes_hold(struct nodes *nodes, struct node *node)
{
	HOLD(&nodes->lock);
	held(node);
}

void nodes_put(struct nodes *nodes, struct node *node, uint64_t count)
{
	HOLD(&nodes->lock);
	release(nodes, node, count);
}

struct node *nodes_child(struct nodes *nodes, struct node *parent, const char *name)
{
	HOLD(&nodes->lock);
	struct node_name *found = find_name(nodes, parent, name);

	return found ? held(found->node) : NULL;
}

struct node *nodes_by_path(struct nodes *nodes, const char *path)
{
	AUTO_FREE char *copy = xstrdup(path);
	struct node *node = nodes->root;
	char *rest = copy;

	HOLD(&nodes->lock);
	for (const char *part; node && (part = strsep(&rest, "/"));) {
		if (!*part || !strcmp(part, "."))
			continue;

		struct node_name *name = find_name(nodes, node, part);

		node = name ? name->node : NULL;
	}
	return held(node);
}

struct node *nodes_by_inode(struct nodes *nodes, const struct source_stat *seen)
{
	HOLD(&nodes->lock);
	return held(find_inode(nodes, seen));
}

struct node_list nodes_below(struct nodes *nodes, struct node *top)
{
	struct node_list list = { xcalloc(1, sizeof(struct node *)), 1 };
	struct node *node;

	HOLD(&nodes->lock);
	list.nodes[0] = held(top);
	if (!S_ISDIR(top->type))
		return list;
	LIST_FOREACH(node, &nodes->all, link) {
		if (node == top || (top != nodes->root && !contains(top, node)))
			continue;
		if (!(list.count & (list.count - 1)))
			list.nodes =
				xreallocarray(list.nodes, 2 * list.count, sizeof(struct node *));
		list.nodes[list.count++] = held(node);
	}
	return list;
}

struct node *nodes_bind(struct nodes *nodes, struct node *parent, const char *name,
			const struct source_stat *seen)
{
	HOLD(&nodes->lock);
	struct node_name *old = find_name(nodes, parent, name);
	struct node *known = find_inode(nodes, seen), *node;

	if (old && old->node == known) {
		LIST_REMOVE(old, link);
		LIST_INSERT_HEAD(&known->names, old, link);
		return held(known);
	}
	if (known && (known == nodes->root || contains(known, parent)))
		return NULL;
	node = held(known ?: add_node(nodes, seen));
	drop_name(nodes, old);
	if (S_ISDIR(node->type))
		drop_name(nodes, LIST_FIRST(&node->names));
	add_name(nodes, node, parent, name, 0);
	if (!known && S_ISREG(node->type))
		node->key = key_of(nodes, node);
	return node;
}

void nodes_unbind(struct nodes *nodes, struct node *parent, const char *name)
{
	HOLD(&nodes->lock);
	drop_name(nodes, find_name(nodes, parent, name));
}

void nodes_retire(struct nodes *nodes, struct node *node)
{
	HOLD(&nodes->lock);
	if (LIST_EMPTY(&node->names))
		retire(nodes, node);
}

void nodes_rename(struct nodes *nodes, struct node *parent, const char *name,
		  struct node *new_parent, const char *new_name, bool exchange)
{
	HOLD(&nodes->lock);
	struct node_name *from = find_name(nodes, parent, name);
	struct node_name *to = find_name(nodes, new_parent, new_name);
	struct node_name moved = from ? *from : (struct node_name){};
	struct node_name other = to ? *to : (struct node_name){};

	if (moved.node == other.node)
		return;
	drop_name(nodes, from);
	drop_name(nodes, to);
	if (moved.node && !contains(moved.node, new_parent))
		add_name(nodes, moved.node, new_parent, new_name, moved.trusted_until);
	if (other.node && exchange && !contains(other.node, parent))
		add_name(nodes, other.node, parent, name, other.trusted_until);
}

void nodes_trust(struct nodes *nodes, struct node *parent, const char *name, int64_t until)
{
	HOLD(&nodes->lock);
	struct node_name *found = find_name(nodes, parent, name);

	if (found)
		found->trusted_until = until;
}

void nodes_paths(struct nodes *nodes, const struct node *node, struct node_paths *paths)
{
	int64_t now = monotonic_ns();
	const struct node_name *name;

	*paths = (struct node_paths){};
	if (node == nodes->root)
		paths->paths[paths->count++].text = xstrdup(".");

	HOLD(&nodes->lock);
	LIST_FOREACH(name, &node->names, link) {
		if (paths->count == NODE_PATHS_MAX) {
			paths->more_trusted = name->trusted_until > now;
			break;
		}
		paths->paths[paths->count].text = path_of(nodes, name);
		paths->paths[paths->count++].trusted = name->trusted_until > now;
	}
}

void node_paths_free(struct node_paths *paths)
{
	for (size_t i = 0; i < paths->count; i++)
		free(paths->paths[i].text);
}

char *nodes_trusted_name(struct nodes *nodes, const struct node *node, struct node **parent)
{
	const struct node_name *name;

	HOLD(&nodes->lock);
	LIST_FOREACH(name, &node->names, link) {
		if (name->trusted_until == TRUSTED_FOR_EVER) {
			*parent = held(name->parent);
			return xstrdup(name->text);
		}
	}
	return NULL;
}

bool node_matches(const struct node *node, const struct source_stat *seen)
{
	return seen->attr.st_ino == node->inode && seen->attr.st_dev == node->device &&
	       seen->birth == node->birth && (seen->attr.st_mode & S_IFMT) == node->type;
}

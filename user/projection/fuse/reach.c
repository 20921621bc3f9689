/* Following the names of a node into the source, and checking that they still lead to it. */
#include "projection/fuse/reach.h"

#include "base/alloc.h"
#include "projection/files/file.h"
#include "projection/locks.h"
#include "projection/source/caller.h"

static int follow(const struct source *source, const struct node *node, const char *path,
		  bool afresh, struct source_stat *seen)
{
	int fd = path ? source_walk(source, path) : -ENOENT, result;

	if (fd < 0)
		return fd == -ENOENT || fd == -ENOTDIR || fd == -ELOOP ? -ESTALE : fd;
	result = afresh ? source_look_afresh(source, fd, "", seen)
			: source_look(source, fd, "", seen);
	if (!result && node_matches(node, seen))
		return fd;
	close(fd);
	return !result || result == -ENOENT ? -ESTALE : result;
}

static int follow_any(struct projection *projection, const struct node *node,
		      struct source_stat *seen)
{
	__attribute__((cleanup(node_paths_free))) struct node_paths names;
	int fd = -ESTALE;

	HOLD_SHARED(&projection->nodes.renames);
	nodes_paths(&projection->nodes, node, &names);
	for (size_t i = 0; i < names.count && fd < 0; i++)
		fd = follow(&projection->source, node, names.paths[i].text, false, seen);
	return fd;
}

int reach_node(fuse_req_t request, struct node *node, struct source_stat *seen)
{
	struct projection *projection = projection_of(request);
	int fd = file_dup_anchor(node), result;

	if (fd >= 0) {
		result = source_look(&projection->source, fd, "", seen);
		if (result)
			close(fd);
		return result ?: fd;
	}
	fd = follow_any(projection, node, seen);
	if (fd != -EACCES)
		return fd;

	/* A server may grant a user what it denies to root. */
	AS_CALLER(request);
	return follow_any(projection, node, seen);
}

int reach_node_strictly(fuse_req_t request, struct node *node, bool just_looked_up,
			struct source_stat *seen)
{
	__attribute__((cleanup(node_paths_free))) struct node_paths names;
	struct projection *projection = projection_of(request);
	int fd = -ESTALE;

	AS_CALLER(request);
	HOLD_SHARED(&projection->nodes.renames);
	nodes_paths(&projection->nodes, node, &names);
	if (names.more_trusted && !just_looked_up)
		return -ESTALE;
	for (size_t i = 0; i < names.count; i++) {
		if (fd >= 0 && (just_looked_up || !names.paths[i].trusted))
			continue;
		close_indirect(&fd);
		fd = follow(&projection->source, node, names.paths[i].text, true, seen);
		if (fd < 0 && names.paths[i].trusted)
			break;
	}
	/* The caller may be working inside a directory whose ancestors it cannot search. */
	return fd == -EACCES ? -ESTALE : fd;
}

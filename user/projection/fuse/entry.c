/* What the kernel is told of a file, and for how long. */
#include "base/clock.h"
#include "projection/files/lease.h"
#include "projection/fuse/ops.h"
#include "projection/locks.h"
#include "projection/source/source.h"

#define FOR_EVER_SECONDS 1e9
/* Between choosing a timeout and the kernel's starting it, and then using the name. */
#define TRUST_SLACK_NS (100 * NS_PER_MS)
#define DEVICE_SHIFT 44

/* The mount is one device, so files from other mounts below the source need numbers of their own.
 */
static struct stat shown(const struct projection *projection, const struct source_stat *seen)
{
	struct stat attr = seen->attr;

	if (attr.st_dev != projection->nodes.root->device)
		attr.st_ino ^= (uint64_t)attr.st_dev << DEVICE_SHIFT;
	return attr;
}

/* A delayed write will change the times again, and no event will say so. */
static double attribute_timeout(const struct projection *projection, const struct node *node,
				bool leased)
{
	if (node->file.has_pending)
		return 0;
	return leased ? FOR_EVER_SECONDS : projection->options->timeout;
}

static struct node *bind_found(struct projection *projection, struct node *parent, const char *name,
			       int at, const char *path, struct source_stat *seen, int *result)
{
	struct node *node;

	HOLD_SHARED(&projection->nodes.renames);
	*result = source_look(&projection->source, at, path, seen);
	if (*result == -ENOENT)
		nodes_unbind(&projection->nodes, parent, name);
	if (*result)
		return NULL;
	node = nodes_bind(&projection->nodes, parent, name, seen);
	if (!node)
		*result = -ELOOP;
	return node;
}

/* An open that follows need not ask for another lookup, which it may have no try left for. */
static void note_size_told(struct file_state *file, off_t size)
{
	HOLD(&file->lock);
	if (file->seen.attr.st_size == size && !file->coherency.broken)
		file->needs_lookup = false;
}

static int describe(fuse_req_t request, struct node *parent, const char *name, int at,
		    const char *path, uint64_t stamp, struct fuse_entry_param *entry)
{
	struct projection *projection = projection_of(request);
	double timeout = projection->options->timeout;
	struct source_stat seen;
	int result;
	struct node *node = bind_found(projection, parent, name, at, path, &seen, &result);

	if (!node)
		return result;
	file_observe(projection, node, at, path, &seen);
	note_size_told(&node->file, seen.attr.st_size);
	/* Before the lease is asked for, so that its end either denies it or finds this name. */
	nodes_trust(&projection->nodes, parent, name, TRUSTED_FOR_EVER);

	bool leased = lease_granted(projection, node, &seen, stamp);
	/* Taking a directory's name back would otherwise detach what is mounted or working in it.
	 */
	bool name_leased = leased && (projection->can_expire || !S_ISDIR(node->type));

	if (!name_leased)
		nodes_trust(&projection->nodes, parent, name,
			    monotonic_ns() + (int64_t)(timeout * NS_PER_SECOND) + TRUST_SLACK_NS);
	*entry = (struct fuse_entry_param){
		.ino = id_of(projection, node),
		.attr = shown(projection, &seen),
		.attr_timeout = attribute_timeout(projection, node, leased),
		.entry_timeout = name_leased ? FOR_EVER_SECONDS : timeout,
	};
	return 0;
}

int entry_look_up(fuse_req_t request, struct node *parent, int directory, const char *name,
		  struct fuse_entry_param *entry)
{
	return describe(request, parent, name, directory, name, lease_stamp(projection_of(request)),
			entry);
}

int entry_enter(fuse_req_t request, struct node *parent, const char *name, int fd, uint64_t stamp,
		struct fuse_entry_param *entry)
{
	return describe(request, parent, name, fd, "", stamp, entry);
}

void entry_reply(fuse_req_t request, int result, const struct fuse_entry_param *entry)
{
	struct projection *projection = projection_of(request);
	struct node *node = result ? NULL : node_of(request, entry->ino);

	if (result)
		fuse_reply_err(request, -result);
	else if (fuse_reply_entry(request, entry))
		nodes_put(&projection->nodes, node, 1);
}

void entry_reply_attributes(fuse_req_t request, const struct node *node,
			    const struct source_stat *seen, uint64_t stamp)
{
	struct projection *projection = projection_of(request);
	struct stat attr = shown(projection, seen);
	bool leased = lease_granted(projection, node, seen, stamp);

	fuse_reply_attr(request, &attr, attribute_timeout(projection, node, leased));
}

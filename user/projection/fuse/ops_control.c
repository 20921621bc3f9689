/* The attributes and ioctls by which commands talk to a mount. */
#include <string.h>

#include "base/alloc.h"
#include "projection/control.h"
#include "projection/files/lease.h"
#include "projection/fuse/ops.h"
#include "projection/io.h"
#include "projection/locks.h"
#include "projection/source/source.h"
#include "stats/figures.h"

json_object *control_describe_mount(struct projection *projection)
{
	struct catalog_totals totals = catalog_totals(&projection->catalog);
	json_object *description = must(json_object_new_object());
	const uint64_t figures[MOUNT_FIGURES] = {
		[MOUNT_CACHE_READ_BYTES] = projection->catalog.cache_read_bytes,
		[MOUNT_SOURCE_READ_BYTES] = projection->catalog.source_read_bytes,
		[MOUNT_STORED_BYTES] = totals.bytes,
		[MOUNT_OBJECTS_NO_DATA] = totals.objects[CONTENT_NO_DATA],
		[MOUNT_OBJECTS_SINGLE] = totals.objects[CONTENT_SINGLE],
		[MOUNT_OBJECTS_ALL] = totals.objects[CONTENT_ALL],
		[MOUNT_OBJECTS_MAP] = totals.objects[CONTENT_MAP],
		[MOUNT_OBJECTS_DIRTY] = totals.objects[CONTENT_DIRTY],
		[MOUNT_GRANTS_NO_CACHE] = projection->grants[COHERENCY_NO_CACHE],
		[MOUNT_GRANTS_READ_CACHE] = projection->grants[COHERENCY_READ_CACHE],
		[MOUNT_GRANTS_WRITE_BACK] = projection->grants[COHERENCY_WRITE_BACK],
		[MOUNT_GRANTS_WRITE_THROUGH] = projection->grants[COHERENCY_WRITE_THROUGH],
		[MOUNT_UPGRADES] = projection->upgrades,
		[MOUNT_DOWNGRADES] = projection->downgrades,
		[MOUNT_CONFLICTS] = projection->conflicts,
		[MOUNT_EVICTIONS] = totals.evictions,
	};

	json_add_name(description, "source", projection->options->source);
	json_add_name(description, "mountpoint", projection->options->mountpoint);
	json_add_text(description, "mode", mode_name(projection->options->mode));
	json_add_int(description, "pid", getpid());
	json_add_bool(description, "leased", lease_is_live(projection));
	figures_add_json(&mount_figures, (const int64_t *)figures, description);
	return description;
}

static json_object *describe_file(struct projection *projection, struct node *node)
{
	struct file_state *file = &node->file;
	json_object *answer = must(json_object_new_object());

	HOLD(&file->lock);
	struct file_identity identity = source_stat_identity(&file->seen);
	struct content_status status =
		file->content ? content_status(file->content)
			      : content_peek(&projection->catalog, node->key, &identity);

	json_add_text(answer, "content", content_state_name(status.state));
	json_add_int(answer, "cached_bytes", (int64_t)status.cached_bytes);
	json_add_text(answer, "coherency", coherency_type_name(file->coherency.type));
	json_add_int(answer, "size", (int64_t)identity.size);
	json_add_int(answer, "conflicts", file->conflicts);
	return answer;
}

char *control_getxattr(fuse_req_t request, struct node *node, int fd, struct source_stat *seen,
		       const char *name)
{
	struct projection *projection = projection_of(request);
	AUTO_JSON json_object *answer = NULL;

	if (!strcmp(name, CONTROL_MOUNT_XATTR)) {
		answer = control_describe_mount(projection);
	} else if (!strcmp(name, CONTROL_FILE_XATTR) && S_ISREG(node->type)) {
		source_look_afresh(&projection->source, fd, "", seen);
		file_observe(projection, node, fd, "", seen);
		answer = describe_file(projection, node);
	}
	return answer ? xstrdup(json_text(answer)) : NULL;
}

static struct content *content_to_fill(struct projection *projection, struct node *node)
{
	HOLD(&node->file.lock);
	if (node->file.unsettled || node->file.coherency.type == COHERENCY_NO_CACHE)
		return NULL;
	return file_content(projection, node);
}

static int prefetch(struct projection *projection, struct handle *handle, uint64_t offset)
{
	struct content *content;
	ssize_t got;

	if (projection->options->mode == COHERENCY_NO_CACHE)
		return -EOPNOTSUPP;
	if (handle->writes || offset > OBJECT_MAX_BYTES)
		return -EINVAL;
	content = content_to_fill(projection, handle->node);
	if (!content)
		return -EAGAIN;

	AUTO_FREE char *bytes = xreallocarray(NULL, CONTROL_PREFETCH_BYTES, 1);

	/* Reading what is present already finds damage. */
	got = file_read(projection, handle, bytes, CONTROL_PREFETCH_BYTES, offset);
	if (got < 0)
		return (int)got;
	if (content_holds(content, offset, got))
		return 0;
	return content_to_fill(projection, handle->node) ? -ENOSPC : -EAGAIN;
}

void control_ioctl(fuse_req_t request, struct handle *handle, unsigned int command,
		   const void *input, size_t size)
{
	int result = -ENOTTY;
	uint64_t offset;

	if (command == CONTROL_EVICT) {
		file_evict(projection_of(request), handle->node);
		result = 0;
	} else if (command == CONTROL_PREFETCH && size == sizeof(offset)) {
		memcpy(&offset, input, sizeof(offset));
		result = prefetch(projection_of(request), handle, offset);
	}
	if (result)
		fuse_reply_err(request, -result);
	else
		fuse_reply_ioctl(request, 0, NULL, 0);
}

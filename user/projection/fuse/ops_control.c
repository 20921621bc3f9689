#include <string.h>

#include "base/alloc.h"
#include "projection/control.h"
#include "projection/fuse/ops.h"
#include "projection/io.h"
#include "projection/locks.h"
#include "projection/mount/stats_sender.h"
#include "projection/source/source.h"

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
		answer = report_describe(projection);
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

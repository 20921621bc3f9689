/* Who is busy in each root. */
#include <fcntl.h>
#include <string.h>

#include "base/alloc.h"
#include "base/clock.h"
#include "base/mounts.h"
#include "base/path.h"
#include "daemon/report.h"

enum {
	PROCESSES_PER_ROOT = 16,
	FILEID_KERNFS = 0xfe
};

/* Turns cgroup ids into paths, which works for processes that have exited too. */
struct cgroups {
	struct mount_table mounts;
	const struct mount_entry *mount;
	int fd;
	uint64_t last_id;
	char *last_path;
};

static void open_cgroups(struct cgroups *cgroups)
{
	mounts_read(&cgroups->mounts);
	for (size_t i = 0; i < cgroups->mounts.count && cgroups->fd < 0; i++) {
		cgroups->mount = &cgroups->mounts.entries[i];
		if (!strcmp(cgroups->mount->type, "cgroup2"))
			cgroups->fd =
				path_open(AT_FDCWD, cgroups->mount->point, O_RDONLY | O_DIRECTORY);
	}
}

static char *resolve_cgroup(const struct cgroups *cgroups, uint64_t id)
{
	AUTO_FREE struct file_handle *handle = xcalloc(1, sizeof(*handle) + sizeof(id));

	handle->handle_bytes = sizeof(id);
	handle->handle_type = FILEID_KERNFS;
	memcpy(handle->f_handle, &id, sizeof(id));

	AUTO_CLOSE int fd = open_by_handle_at(cgroups->fd, handle, O_PATH | O_CLOEXEC);
	AUTO_FREE char *path = fd < 0 ? NULL : path_of_fd(fd);
	const char *rest = path ? path_below(cgroups->mount->point, path) : NULL;

	return rest ? xformat("/%s", rest) : NULL;
}

static char *cgroup_path(struct cgroups *cgroups, uint64_t id)
{
	if (cgroups->fd >= 0 && id != cgroups->last_id) {
		free(cgroups->last_path);
		cgroups->last_path = resolve_cgroup(cgroups, id);
		cgroups->last_id = id;
	}
	return cgroups->last_path ? xstrdup(cgroups->last_path) : NULL;
}

/* Within one second of idleness, the busier first. */
static int compare_relevance(const void *left, const void *right, void *now)
{
	const struct process_activity *a = &((const struct process_batch *)left)->activity;
	const struct process_activity *b = &((const struct process_batch *)right)->activity;
	int64_t idle_a = (*(int64_t *)now - (int64_t)a->seen_ns) / NS_PER_SECOND;
	int64_t idle_b = (*(int64_t *)now - (int64_t)b->seen_ns) / NS_PER_SECOND;

	if (idle_a != idle_b)
		return idle_a < idle_b ? -1 : 1;
	return (a->operations < b->operations) - (a->operations > b->operations);
}

static void fill_root(struct root_stats *root, struct process_batch *list, size_t count,
		      struct cgroups *cgroups)
{
	int64_t now = monotonic_ns();

	qsort_r(list, count, sizeof(*list), compare_relevance, &now);
	root->process_count = count < PROCESSES_PER_ROOT ? count : PROCESSES_PER_ROOT;
	root->processes = xcalloc(root->process_count, sizeof(*root->processes));
	for (size_t i = 0; i < root->process_count; i++) {
		const struct process_activity *activity = &list[i].activity;

		root->processes[i] = (struct process_stats){
			.pid = list[i].key.pid,
			.name = must(strndup(activity->name, sizeof(activity->name))),
			.cgroup = cgroup_path(cgroups, activity->cgroup),
			.operations = (int64_t)activity->operations,
			.bytes = (int64_t)activity->bytes,
			.idle_ms = (now - (int64_t)activity->seen_ns) / NS_PER_MS,
		};
	}
}

void report_processes(struct kernel *kernel, struct snapshot *snapshot)
{
	size_t count;
	AUTO_FREE struct process_batch *list = kernel_processes(kernel, &count);
	struct cgroups cgroups = { .fd = -1 };
	size_t end = 0;

	open_cgroups(&cgroups);
	/* Both lists rise by handle. */
	for (size_t i = 0; i < snapshot->root_count; i++) {
		struct root_stats *root = &snapshot->roots[i];
		size_t start = end;

		while (start < count && list[start].key.handle < root->handle)
			start++;
		for (end = start; end < count && list[end].key.handle == root->handle;)
			end++;
		fill_root(root, list + start, end - start, &cgroups);
	}
	close_indirect(&cgroups.fd);
	free(cgroups.last_path);
	mounts_free(&cgroups.mounts);
}

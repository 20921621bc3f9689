/*
 * The kubelet names a pod's folder NAMESPACE_POD_UID, and the link to a container's log
 * POD_NAMESPACE_CONTAINER-ID.log. None of those parts can hold an underscore.
 */
#include "containers/pods.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/mman.h>

#include "base/alloc.h"
#include "base/path.h"
#include "containers/cgroup_labels.h"
#include "control/questions.h"

enum {
	MOST_BYTES = 4 << 20
};

static void append_names(struct buffer *names, const char *path)
{
	DIR *folder = opendir(path);

	if (!folder)
		return;
	for (const struct dirent *entry; names->length < MOST_BYTES && (entry = readdir(folder));)
		buffer_append(names, entry->d_name, strlen(entry->d_name) + 1);
	closedir(folder);
}

/* The answer is a descriptor, since a thread that has been left behind must share no memory. */
static int64_t list_logs(const struct question *question __attribute__((unused)))
{
	AUTO_BUFFER struct buffer names = { 0 };
	const int list = memfd_create("pods", MFD_CLOEXEC);

	append_names(&names, POD_LOGS);
	append_names(&names, CONTAINER_LOGS);
	if (list >= 0 && !write_all(list, names.data, names.length))
		return list;
	close_indirect(&list);
	return -ENOMEM;
}

static void close_list(const struct question *question __attribute__((unused)), int64_t list)
{
	close((int)list);
}

/* With an offset of its own. */
static int64_t reopen_list(int64_t list)
{
	return path_open(AT_FDCWD, path_fd_link((int)list).path, O_RDONLY);
}

int pod_logs_read(struct buffer *logs)
{
	AUTO_CLOSE int top = path_open(AT_FDCWD, "/", O_PATH);
	/* No file system has device 0, so silence here is held against no root. */
	AUTO_CLOSE int list = (int)question_ask(
		&(struct question){ list_logs, close_list, reopen_list, .directory = top });

	return list < 0 ? list : buffer_read_all(logs, list, (size_t)2 * MOST_BYTES);
}

bool pod_lacks_names(const struct labels *labels)
{
	return labels_get(labels, LABEL_POD_UID) &&
	       (!labels_get(labels, "pod") ||
		(labels_get(labels, LABEL_CONTAINER_ID) && !labels_get(labels, "container")));
}

/* Returns the name that has this ending, without it and to be freed; or NULL. */
static char *find_by_ending(const struct buffer *names, const char *ending)
{
	const char *found = names->length
				    ? memmem(names->data, names->length, ending, strlen(ending) + 1)
				    : NULL;
	const char *start = found;

	while (found && start > names->data && start[-1])
		start--;
	return found ? must(strndup(start, found - start)) : NULL;
}

void pod_add_names(const struct buffer *logs, struct labels *labels)
{
	const char *uid = labels_get(labels, LABEL_POD_UID);
	const char *id = labels_get(labels, LABEL_CONTAINER_ID);
	AUTO_FREE char *pod_ending = uid ? xformat("_%s", uid) : NULL;
	AUTO_FREE char *container_ending = id ? xformat("-%s.log", id) : NULL;
	AUTO_FREE char *pod = uid ? find_by_ending(logs, pod_ending) : NULL;
	AUTO_FREE char *link = id ? find_by_ending(logs, container_ending) : NULL;
	const char *pod_name = pod ? strchr(pod, '_') : NULL;
	const char *container = link ? strrchr(link, '_') : NULL;

	if (pod_name) {
		cgroup_label_set(labels, "namespace", pod, pod_name - pod);
		cgroup_label_set(labels, "pod", pod_name + 1, strlen(pod_name + 1));
	}
	if (container)
		cgroup_label_set(labels, "container", container + 1, strlen(container + 1));
}

/* A cgroup's path, and after a NUL the kubelet's logs: no id has the wrong shape. */
#include "containers/cgroup_labels.h"
#include "containers/pods.h"
#include "fuzz.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	AUTO_LABELS struct labels labels = { 0 };
	AUTO_BUFFER struct buffer logs = { 0 };
	AUTO_FREE char *path = text_of(data, size);
	const char *id, *uid;

	buffer_append(&logs, data, size);
	cgroup_labels_add(&labels, path);
	pod_add_names(&logs, &labels);
	id = labels_get(&labels, LABEL_CONTAINER_ID);
	uid = labels_get(&labels, LABEL_POD_UID);
	assert(!id || (strlen(id) == 64 && strstr(path, id)));
	assert(!uid || !uid[strspn(uid, "0123456789abcdef-")]);
	assert(uid || !labels_get(&labels, "pod"));
	return 0;
}

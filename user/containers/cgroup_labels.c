/* The names that systemd, the container runtimes and the kubelet give to their cgroups. */
#include "containers/cgroup_labels.h"

#include "base/alloc.h"
#include "base/text.h"

#define HEX_DIGITS "0123456789abcdef"

enum {
	CONTAINER_ID_LENGTH = 64,
	POD_UID_LENGTH = 36,
	STATIC_POD_UID_LENGTH = 32, /* a hash of its manifest */
};

void cgroup_label_set(struct labels *labels, const char *name, const char *value, size_t length)
{
	AUTO_FREE char *copy = must(strndup(value, length));

	labels_merge(labels, &(struct labels){ &(struct label){ (char *)name, copy }, 1 });
}

/* A slice only holds units. systemd puts "_" before a name that the kernel might take for its own.
 */
static void find_unit(struct labels *labels, const char *name)
{
	static const char *const types[] = { ".service", ".scope", ".socket", ".mount", ".swap" };
	const char *type = strrchr(name, '.');

	name += *name == '_';
	for (size_t i = 0; type && type > name && i < ARRAY_SIZE(types); i++)
		if (!strcmp(type, types[i]))
			cgroup_label_set(labels, LABEL_UNIT, name, strlen(name));
}

/* ID, RUNTIME-ID, RUNTIME-ID.scope or SLICE:RUNTIME:ID. conmon is beside its container, not in it.
 */
static void find_container(struct labels *labels, const char *name)
{
	const char *type = strrchr(name, '.');
	const size_t length =
		type && !strcmp(type, ".scope") ? (size_t)(type - name) : strlen(name);
	const char *id;

	if (length < CONTAINER_ID_LENGTH || strstr(name, "-conmon-"))
		return;
	id = name + length - CONTAINER_ID_LENGTH;
	if (strspn(id, HEX_DIGITS) == CONTAINER_ID_LENGTH && (id == name || strchr("-:", id[-1])))
		cgroup_label_set(labels, LABEL_CONTAINER_ID, id, CONTAINER_ID_LENGTH);
}

/* podUID, or PARENT-podUID.slice, where a dash would begin another level and so becomes "_". */
static void find_pod(struct labels *labels, const char *name)
{
	const char *marker = strstr(name, "-pod");
	const char *start = has_prefix(name, "pod") ? name + strlen("pod")
			    : marker		    ? marker + strlen("-pod")
						    : "";
	const size_t length = strspn(start, HEX_DIGITS "-_");
	char uid[POD_UID_LENGTH];

	if ((length != POD_UID_LENGTH && length != STATIC_POD_UID_LENGTH) ||
	    (start[length] && !has_prefix(start + length, ".slice")))
		return;
	for (size_t i = 0; i < length; i++)
		uid[i] = (char)(start[i] == '_' ? '-' : start[i]);
	cgroup_label_set(labels, LABEL_POD_UID, uid, length);
}

void cgroup_labels_add(struct labels *labels, const char *path)
{
	AUTO_FREE char *copy = xstrdup(path);

	for (char *rest = copy; rest;) {
		const char *name = strsep(&rest, "/");

		find_unit(labels, name);
		find_container(labels, name);
		find_pod(labels, name);
	}
}

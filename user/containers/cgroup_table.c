/* Keeping the table of cgroups in step with the kernel's. */
#include "containers/cgroup_table.h"

#include <string.h>

#include "base/alloc.h"
#include "base/cgroups.h"
#include "base/clock.h"
#include "containers/cgroup_labels.h"
#include "containers/pods.h"

/* Where it is, or would go. */
static size_t place_of(const struct cgroup_table *table, uint64_t id)
{
	size_t low = 0, high = table->count;

	while (low < high) {
		const size_t middle = (low + high) / 2;

		if (table->cgroups[middle]->id < id)
			low = middle + 1;
		else
			high = middle;
	}
	return low;
}

struct known_cgroup *cgroup_table_find(struct cgroup_table *table, struct kernel *kernel,
				       uint64_t id)
{
	const size_t place = place_of(table, id), size = sizeof(struct known_cgroup *);
	struct known_cgroup *cgroup;
	char *path;

	if (place < table->count && table->cgroups[place]->id == id)
		return table->cgroups[place];
	path = kernel_cgroup_path(kernel, id);
	if (!path)
		return NULL;
	cgroup = xcalloc(1, sizeof(*cgroup));
	*cgroup = (struct known_cgroup){ .id = id, .path = path };
	cgroup_labels_add(&cgroup->labels, path);
	cgroup->awaits_names = pod_lacks_names(&cgroup->labels);
	if (cgroup->awaits_names)
		table->next_logs_ns = 0;
	table->cgroups = xreallocarray(table->cgroups, table->count + 1, size);
	memmove(table->cgroups + place + 1, table->cgroups + place,
		(table->count++ - place) * size);
	return table->cgroups[place] = cgroup;
}

/* A container's log is linked only once it runs, and a pod's sandbox has none. */
static void name_pods(struct cgroup_table *table)
{
	AUTO_BUFFER struct buffer logs = { 0 };
	bool has_logs = false;

	if (monotonic_ns() < table->next_logs_ns)
		return;
	for (size_t i = 0; i < table->count; i++) {
		struct known_cgroup *cgroup = table->cgroups[i];

		if (!cgroup->awaits_names)
			continue;
		if (!has_logs && pod_logs_read(&logs))
			return;
		has_logs = true;
		pod_add_names(&logs, &cgroup->labels);
		cgroup->awaits_names = !cgroup->has_ended && pod_lacks_names(&cgroup->labels);
	}
	table->next_logs_ns = monotonic_ns() + NS_PER_SECOND;
}

void cgroup_table_learn(struct cgroup_table *table, struct kernel *kernel)
{
	size_t count;
	AUTO_FREE uint64_t *ids = kernel_cgroups(kernel, &count);

	for (size_t i = 0; i < count; i++)
		cgroup_table_find(table, kernel, ids[i]);
	name_pods(table);
}

void cgroup_table_review(struct cgroup_table *table)
{
	struct cgroups mounted;

	if (!table->count)
		return;
	cgroups_open(&mounted);
	for (size_t i = 0; i < table->count; i++)
		if (!table->cgroups[i]->has_ended)
			table->cgroups[i]->has_ended =
				cgroups_has_ended(&mounted, table->cgroups[i]->id);
	cgroups_close(&mounted);
}

static void known_cgroup_free(struct known_cgroup *cgroup)
{
	free(cgroup->path);
	labels_free(&cgroup->labels);
	free(cgroup);
}

void cgroup_table_sweep(struct cgroup_table *table, struct kernel *kernel)
{
	/* A process that goes on in a forgotten cgroup may not note its path again. */
	const bool is_crowded = table->count > GROUP_CAPACITY - GROUP_CAPACITY / 8;
	size_t kept = 0;

	for (size_t i = 0; i < table->count; i++) {
		struct known_cgroup *cgroup = table->cgroups[i];

		if (cgroup->is_in_use || !(cgroup->has_ended || is_crowded)) {
			cgroup->is_in_use = false;
			table->cgroups[kept++] = cgroup;
			continue;
		}
		kernel_forget_cgroup(kernel, cgroup->id);
		known_cgroup_free(cgroup);
	}
	table->count = kept;
}

void cgroup_table_free(struct cgroup_table *table)
{
	for (size_t i = 0; i < table->count; i++)
		known_cgroup_free(table->cgroups[i]);
	free(table->cgroups);
	*table = (struct cgroup_table){ 0 };
}

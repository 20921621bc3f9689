/* Choosing which programs and cgroups get series, and writing them. */
#include "dashboard/web/group_metrics.h"

#include <string.h>

#include "base/alloc.h"
#include "base/clock.h"

#define MINUTE_MS 60000LL
#define HOUR_MS (60 * MINUTE_MS)

enum amount {
	OPERATIONS,
	READ_BYTES,
	WRITTEN_BYTES,
	BYTES,
	AMOUNTS
};

struct candidate {
	size_t root; /* its index */
	const struct group_stats *group;
};

struct series {
	size_t root;
	char *label;
	int64_t amounts[AMOUNTS];
};

/* Metrics that share their series. */
struct family {
	enum grouping by;
	const char *label; /* also the word in the metrics' names */
	size_t most_series;
	int64_t most_idle_ms;
	bool gauges; /* only these can have an "other", which falls when a name leaves it */
	const char *help[AMOUNTS]; /* NULL: there is no such metric */
};

static const char *const amount_names[AMOUNTS] = { "operations", "read_bytes", "written_bytes",
						   "bytes" };

static const struct family families[] = {
	{ BY_PROGRAM,
	  "process",
	  PROCESS_SERIES,
	  MINUTE_MS,
	  true,
	  { [OPERATIONS] = "Operations so far by the busiest programs of the last minute",
	    [BYTES] =
		    "Bytes read and written so far by the busiest programs of the last minute" } },
	{ BY_PROGRAM,
	  "program",
	  GROUP_SERIES,
	  HOUR_MS,
	  false,
	  { "Operations by a program", "Bytes read by a program", "Bytes written by a program" } },
	{ BY_CGROUP,
	  "cgroup",
	  GROUP_SERIES,
	  HOUR_MS,
	  false,
	  { "Operations by a cgroup", "Bytes read by a cgroup", "Bytes written by a cgroup" } },
};

/* A name keeps its place until it has been idle for an hour. */
static bool admit(struct admitted_name *names, const struct group_stats *group, int64_t now_ns)
{
	const int64_t active_ns = now_ns - group->idle_ms * NS_PER_MS;
	struct admitted_name *vacant = NULL;

	for (struct admitted_name *place = names; place < names + GROUP_NAMES; place++) {
		if (place->name && !strcmp(place->name, group->name)) {
			place->active_ns =
				active_ns > place->active_ns ? active_ns : place->active_ns;
			return true;
		}
		if (!vacant && (!place->name || now_ns - place->active_ns > HOUR_MS * NS_PER_MS))
			vacant = place;
	}
	if (vacant) {
		free(vacant->name);
		*vacant = (struct admitted_name){ xstrdup(group->name), active_ns };
	}
	return vacant;
}

/* Those active in the last minute first, so that large old totals crowd out nobody. */
static int most_telling_first(const void *left, const void *right)
{
	const struct group_stats *a = ((const struct candidate *)left)->group;
	const struct group_stats *b = ((const struct candidate *)right)->group;
	const int by_age = (a->idle_ms > MINUTE_MS) - (b->idle_ms > MINUTE_MS);

	return by_age ?: (a->operations < b->operations) - (a->operations > b->operations);
}

static struct candidate *list_candidates(const struct snapshot *snapshot,
					 const struct family *family, size_t *count)
{
	struct candidate *list;
	size_t room = 1;

	for (size_t i = 0; i < snapshot->root_count; i++)
		room += snapshot->roots[i].by[family->by].count;
	list = xcalloc(room, sizeof(*list));
	*count = 0;
	for (size_t i = 0; i < snapshot->root_count; i++) {
		const struct group_list *groups = &snapshot->roots[i].by[family->by];

		for (size_t j = 0; j < groups->count; j++)
			if (groups->groups[j].idle_ms <= family->most_idle_ms &&
			    groups->groups[j].operations > 0)
				list[(*count)++] = (struct candidate){ i, &groups->groups[j] };
	}
	qsort(list, *count, sizeof(*list), most_telling_first);
	return list;
}

/* Names that come to the same label, as long ones can, share a series. Returns the new count. */
static size_t add_series(struct series *list, size_t count, const struct family *family,
			 struct candidate candidate, const char *name)
{
	AUTO_BUFFER struct buffer label = { 0 };
	struct series *series = list;

	exposition_label(&label, family->label, name);
	while (series < list + count &&
	       (series->root != candidate.root || strcmp(series->label, label.data) != 0))
		series++;
	if (series == list + count)
		list[count++] =
			(struct series){ .root = candidate.root, .label = buffer_take(&label) };
	series->amounts[OPERATIONS] += candidate.group->operations;
	series->amounts[READ_BYTES] += candidate.group->read_bytes;
	series->amounts[WRITTEN_BYTES] += candidate.group->written_bytes;
	series->amounts[BYTES] = series->amounts[READ_BYTES] + series->amounts[WRITTEN_BYTES];
	return count;
}

static size_t choose_series(const struct snapshot *snapshot, const struct family *family,
			    struct admitted_name *names, struct series *list)
{
	size_t candidate_count, count = 0;
	AUTO_FREE struct candidate *candidates =
		list_candidates(snapshot, family, &candidate_count);

	for (size_t i = 0; i < candidate_count && count < family->most_series; i++) {
		const struct group_stats *group = candidates[i].group;

		if (group->name && admit(names, group, snapshot->taken_ns))
			count = add_series(list, count, family, candidates[i], group->name);
		else if (family->gauges)
			count = add_series(list, count, family, candidates[i], "other");
	}
	return count;
}

static void append_metric(struct buffer *out, const struct family *family, enum amount amount,
			  const struct owner *roots, const struct series *list, size_t count)
{
	AUTO_FREE char *name = xformat("rootcache_root_%s_%s%s", family->label,
				       amount_names[amount], family->gauges ? "" : "_total");

	exposition_header(out, name, family->gauges ? "gauge" : "counter", family->help[amount]);
	for (const struct series *series = list; series < list + count; series++)
		if (series->amounts[amount] >= 0)
			exposition_series(out, name, roots[series->root].labels, series->label,
					  series->amounts[amount]);
}

void group_metrics_append(const struct snapshot *snapshot, const struct owner *roots,
			  struct group_labels *labels, struct buffer *out)
{
	for (const struct family *family = families; family < families + ARRAY_SIZE(families);
	     family++) {
		AUTO_FREE struct series *list = xcalloc(family->most_series, sizeof(*list));
		const size_t count =
			choose_series(snapshot, family, labels->names[family->by], list);

		for (enum amount amount = 0; count && amount < AMOUNTS; amount++)
			if (family->help[amount])
				append_metric(out, family, amount, roots, list, count);
		for (size_t i = 0; i < count; i++)
			free(list[i].label);
	}
}

void group_labels_free(struct group_labels *labels)
{
	for (size_t by = 0; by < GROUPINGS; by++)
		for (size_t i = 0; i < GROUP_NAMES; i++)
			free(labels->names[by][i].name);
}

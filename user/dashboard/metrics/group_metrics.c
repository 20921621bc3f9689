/* Writing out the ledger. */
#include "dashboard/metrics/group_metrics.h"

#include <inttypes.h>
#include <string.h>

#include "base/alloc.h"
#include "base/clock.h"

#define DURATION "rootcache_root_cgroup_operation_duration_seconds"

enum {
	BUCKET_STRIDE = 2 /* there are many more cgroups than roots */
};

struct series {
	size_t root; /* its index */
	char *labels;
	const struct group_stats *values;
	int64_t opened_ns[GROUP_FIGURES]; /* 0: there is none for that figure */
};

struct series_list {
	struct series *list;
	size_t count;
};

static const char *const grouping_labels[GROUPINGS] = { "program", "cgroup" };

static const struct {
	const char *name;
	const char *help;
	enum root_figure of_root;
} counters[GROUP_TIMED_CALLS] = {
	{ "operations", "Operations", ROOT_OPENS },
	{ "read_bytes", "Bytes read", ROOT_READ_BYTES },
	{ "written_bytes", "Bytes written", ROOT_WRITTEN_BYTES },
	{ "page_miss_bytes", "Bytes brought into the page cache", ROOT_PAGE_MISS_BYTES },
	{ "page_read_bytes", "Bytes read through the page cache", ROOT_PAGE_READ_BYTES },
};

/* A label of the root's keeps its name, and the cgroup's then becomes "cgroup_NAME". */
static char *labels_of(const struct account *account, const char *key, const struct labels *roots)
{
	const struct labels *own = &account->seen.labels;
	struct buffer out = { 0 };

	for (size_t i = 0; i < own->count; i++) {
		const char *name = own->items[i].name;
		AUTO_FREE char *other =
			labels_get(roots, name) ? xformat("%s_%s", key, name) : NULL;

		exposition_label(&out, other ?: name, own->items[i].value);
	}
	buffer_printf(&out, "%s%s=\"%s\"", out.length ? "," : "", key, account->label);
	return buffer_take(&out);
}

static void add_series(struct series_list *all, struct series series, int64_t opened_ns)
{
	for (enum group_figure figure = 0; figure < GROUP_FIGURES; figure++)
		series.opened_ns[figure] = opened_ns;
	all->list[all->count++] = series;
}

static void add_series_of(struct series_list *all, const struct scrape *scrape, size_t root,
			  enum grouping by)
{
	const struct root_books *books = &scrape->ledger->roots[root];
	const struct book *book = &books->by[by];
	const char *key = grouping_labels[by];

	for (size_t i = 0; i < book->count; i++) {
		const struct account *account = &book->accounts[i];

		if (account->opened_ns)
			add_series(
				all,
				(struct series){ root,
						 labels_of(account, key,
							   &scrape->snapshot->roots[root].labels),
						 .values = &account->booked },
				account->opened_ns);
	}
	/* It never changes, so it is not to be shown as 0 first. */
	if (book->retired_at)
		add_series(all,
			   (struct series){ root,
					    xformat("%s=\"" RETIRED_LABEL "%" PRId64 ")\"", key,
						    book->retired_at),
					    .values = &book->retired },
			   1);
	if (!group_work(&book->rest))
		return;
	all->list[all->count] = (struct series){ root, xformat("%s=\"" REST_LABEL "\"", key),
						 .values = &book->rest };
	memcpy(all->list[all->count++].opened_ns, book->rest_opened_ns,
	       sizeof(book->rest_opened_ns));
}

static struct series_list list_series(const struct scrape *scrape, enum grouping by)
{
	const struct ledger *ledger = scrape->ledger;
	struct series_list all = { 0 };

	all.list = xcalloc(2 * (SERIES_IN_ALL + ledger->count), sizeof(*all.list));
	for (size_t i = 0; i < ledger->count; i++)
		add_series_of(&all, scrape, i, by);
	return all;
}

static void append_counter(struct buffer *out, const struct scrape *scrape, const char *key,
			   enum group_figure figure, const struct series_list *all,
			   const struct owner *roots)
{
	AUTO_FREE char *name = xformat("rootcache_root_%s_%s_total", key, counters[figure].name);
	AUTO_FREE char *help = xformat("%s by a %s", counters[figure].help, key);
	bool announced = false;

	for (const struct series *series = all->list; series < all->list + all->count; series++) {
		const struct owner *root = &roots[series->root];
		const bool is_new = series->opened_ns[figure] > scrape->known_ns;

		if (!series->opened_ns[figure] ||
		    root->values[counters[figure].of_root] == UNMEASURED)
			continue;
		if (!announced)
			exposition_header(out, name, "counter", help);
		announced = true;
		exposition_series(out, name, root->labels, series->labels,
				  is_new ? 0 : group_figure(series->values, figure));
	}
}

static void append_latency(struct buffer *out, const struct scrape *scrape,
			   const struct series_list *all, const struct owner *roots)
{
	bool announced = false;

	for (const struct series *series = all->list; series < all->list + all->count; series++) {
		const int64_t opened_ns = series->opened_ns[GROUP_TIMED_CALLS];
		const struct latency *latency =
			opened_ns > scrape->known_ns ? NULL : series->values->latency;

		if (!opened_ns || !scrape->snapshot->roots[series->root].latency)
			continue;
		if (!announced)
			exposition_header(out, DURATION, "histogram",
					  "How long a cgroup's calls took");
		announced = true;
		for (int operation = 0; operation < TIMED_OPERATIONS; operation++) {
			AUTO_FREE char *labels =
				xformat("%s,%s,operation=\"%s\"", roots[series->root].labels,
					series->labels, io_operation_names[operation]);

			exposition_histogram(out, DURATION, labels,
					     latency ? &latency[operation] : NULL, BUCKET_STRIDE);
		}
	}
}

/* A program's totals, or with no label the sum of those that have no series. */
struct gauge {
	size_t root;
	const char *label;
	int64_t operations;
	int64_t bytes;
};

static int most_operations_first(const void *left, const void *right)
{
	const struct gauge *a = left, *b = right;

	return (a->operations < b->operations) - (a->operations > b->operations);
}

static size_t add_gauges_of(struct gauge *list, const struct ledger *ledger, size_t root)
{
	const struct book *book = &ledger->roots[root].by[BY_PROGRAM];
	struct gauge other = { root, .label = "other" };
	size_t count = 0;

	for (size_t i = 0; i < book->count; i++) {
		const struct account *account = &book->accounts[i];
		struct gauge *gauge = &other;

		if (ledger->updated_ns - account->worked_ns > 60 * NS_PER_SECOND)
			continue;
		if (account->opened_ns && strcmp(account->label, other.label) != 0) {
			gauge = &list[count++];
			*gauge = (struct gauge){ root, .label = account->label };
		}
		gauge->operations += account->seen.operations;
		gauge->bytes += account->seen.read_bytes + account->seen.written_bytes;
	}
	if (other.operations)
		list[count++] = other;
	return count;
}

static void append_gauges(struct buffer *out, const struct ledger *ledger,
			  const struct owner *roots)
{
	static const char *const names[] = { "rootcache_root_process_operations",
					     "rootcache_root_process_bytes" };
	static const char *const helps[] = {
		"Operations so far by the busiest programs of the last minute",
		"Bytes read and written so far by the busiest programs of the last minute"
	};
	AUTO_FREE struct gauge *list = xcalloc(2 * SERIES_IN_ALL + ledger->count, sizeof(*list));
	size_t count = 0;

	for (size_t i = 0; i < ledger->count; i++)
		if (roots[i].values[ROOT_OPENS] != UNMEASURED)
			count += add_gauges_of(list + count, ledger, i);
	qsort(list, count, sizeof(*list), most_operations_first);
	for (size_t metric = 0; count && metric < ARRAY_SIZE(names); metric++) {
		exposition_header(out, names[metric], "gauge", helps[metric]);
		for (size_t i = 0; i < count && i < PROCESS_SERIES; i++) {
			AUTO_FREE char *label = xformat("process=\"%s\"", list[i].label);

			exposition_series(out, names[metric], roots[list[i].root].labels, label,
					  metric ? list[i].bytes : list[i].operations);
		}
	}
}

void group_metrics_append(const struct scrape *scrape, const struct owner *roots,
			  struct buffer *out)
{
	append_gauges(out, scrape->ledger, roots);
	for (enum grouping by = 0; by < GROUPINGS; by++) {
		const struct series_list all = list_series(scrape, by);
		const enum group_figure end =
			by == BY_CGROUP ? GROUP_TIMED_CALLS : GROUP_PAGE_MISS_BYTES;

		for (enum group_figure figure = 0; figure < end; figure++)
			append_counter(out, scrape, grouping_labels[by], figure, &all, roots);
		if (by == BY_CGROUP)
			append_latency(out, scrape, &all, roots);
		for (size_t i = 0; i < all.count; i++)
			free(all.list[i].labels);
		free(all.list);
	}
}

/* The tables of figures, and their way to and from JSON. */
#include "stats/figures.h"

#include <string.h>

#include "base/alloc.h"

#define CAUSE(name_, help_)                                                                    \
	{                                                                                      \
		.name = (name_), .help = (help_), .family = "invalidations", .label = "cause", \
		.label_value = (name_)                                                         \
	}
#define OBJECTS(content, help_)                                                   \
	{                                                                         \
		.name = "objects_" content, .help = (help_), .kind = KIND_GAUGE,  \
		.family = "objects", .label = "content", .label_value = (content) \
	}
#define GRANTS(type, help_)                                                                        \
	{                                                                                          \
		.name = "grants_" type, .help = (help_), .family = "grants", .label = "coherency", \
		.label_value = (type)                                                              \
	}

static const struct figure cache[CACHE_FIGURES] = {
	[CACHE_HITS] = { .name = "hits", .help = "Answers taken from the cache" },
	[CACHE_MISSES] = { .name = "misses",
			   .help = "Answers that had no entry and needed a walk" },
	[CACHE_STALE] = { .name = "stale",
			  .help = "Answers whose entry was outdated and needed a walk" },
	[CACHE_UNKNOWN] = { .name = "unknown", .help = "Questions that a walk could not answer" },
	[CACHE_INVALIDATIONS] = { .name = "invalidations",
				  .help = "Times that cached answers were declared outdated" },
	[CACHE_ENTRIES] = { .name = "entries",
			    .help = "Directories in the cache",
			    .kind = KIND_GAUGE },
	[CACHE_CAPACITY] = { .name = "capacity",
			     .help = "Directories that the cache can hold",
			     .kind = KIND_GAUGE },
	[CACHE_LOST_EVENTS] = { .name = "lost_events",
				.help = "Hooks that the kernel skipped and change events that were dropped" },
};

static const struct figure causes[CAUSE_FIGURES] = {
	[CAUSE_RENAME] = CAUSE("rename", "A directory changed root"),
	[CAUSE_UNJUDGED] = CAUSE("unjudged", "The effect of a rename could not be told"),
	[CAUSE_ROOTS] = CAUSE("roots", "A root or a watch began or ended"),
	[CAUSE_MOUNT] = CAUSE("mount", "A file system was mounted or unmounted"),
	[CAUSE_MANUAL] = CAUSE("manual", "Someone ran rootcache invalidate"),
	[CAUSE_LOSS] = CAUSE("loss", "An event was lost"),
};

static const struct figure root[ROOT_FIGURES] = {
	[ROOT_HITS] = { .name = "hits", .help = "Answers taken from the cache" },
	[ROOT_MISSES] = { .name = "misses",
			  .help = "Answers that needed a walk, stale ones included" },
	[ROOT_OPENS] = { .name = "opens", .help = "Files and directories opened" },
	[ROOT_READS] = { .name = "reads", .help = "Read calls" },
	[ROOT_WRITES] = { .name = "writes", .help = "Write calls" },
	[ROOT_READ_BYTES] = { .name = "read_bytes", .help = "Bytes read", .unit = UNIT_BYTES },
	[ROOT_WRITTEN_BYTES] = { .name = "written_bytes",
				 .help = "Bytes written",
				 .unit = UNIT_BYTES },
	[ROOT_CREATES] = { .name = "creates", .help = "Names created" },
	[ROOT_RENAMES] = { .name = "renames", .help = "Names renamed" },
	[ROOT_UNLINKS] = { .name = "unlinks", .help = "Names removed" },
	[ROOT_LOOKUPS] = { .name = "lookups",
			   .help = "Names looked up in the kernel's dentry cache" },
	[ROOT_DENTRY_HITS] = { .name = "dentry_hits",
			       .help = "Lookups that the dentry cache answered" },
	[ROOT_DENTRY_MISSES] = { .name = "dentry_misses",
				 .help = "Lookups that went to the file system" },
	[ROOT_DENTRY_NEGATIVE_HITS] = { .name = "dentry_negative_hits",
					.help = "Lookups of a name that the dentry cache knew to be missing" },
	[ROOT_PAGE_MISS_BYTES] = { .name = "page_miss_bytes",
				   .help = "Bytes brought into the page cache by reads, mappings and read-ahead",
				   .unit = UNIT_BYTES },
	[ROOT_PAGE_READ_BYTES] = { .name = "page_read_bytes",
				   .help = "Bytes read through the page cache",
				   .unit = UNIT_BYTES },
	[ROOT_FSYNCS] = { .name = "fsyncs", .help = "Calls that flush a file or a mapping" },
	[ROOT_TRUNCATES] = { .name = "truncates", .help = "Calls that set a file's size" },
	[ROOT_FALLOCATES] = { .name = "fallocates",
			      .help = "Calls that allocate or free a file's space" },
	[ROOT_ERRORS] = { .name = "errors", .help = "Calls on files that failed" },
};

static const struct figure names[NAMES_FIGURES] = {
	[NAMES_HITS] = { .name = "hits", .help = "Name cache lookups that found a file" },
	[NAMES_NEGATIVE_HITS] = { .name = "negative_hits",
				  .help = "Name cache lookups that found the name to be missing" },
	[NAMES_MISSES] = { .name = "misses", .help = "Name cache lookups that found no entry" },
	[NAMES_ENTERS] = { .name = "enters", .help = "Names entered into the name cache" },
	[NAMES_PURGES] = { .name = "purges", .help = "Purges of the name cache's entries" },
	[NAMES_SKIPPED] = { .name = "skipped", .help = "Names too long for the name cache" },
	[NAMES_ENTRIES] = { .name = "entries",
			    .help = "Names in the name cache",
			    .kind = KIND_GAUGE },
	[NAMES_CAPACITY] = { .name = "capacity",
			     .help = "Names that the name cache can hold",
			     .kind = KIND_GAUGE },
};

static const struct figure mount[MOUNT_FIGURES] = {
	[MOUNT_CACHE_READ_BYTES] = { .name = "cache_read_bytes",
				     .help = "Bytes read from the local cache",
				     .unit = UNIT_BYTES },
	[MOUNT_SOURCE_READ_BYTES] = { .name = "source_read_bytes",
				      .help = "Bytes read from the source",
				      .unit = UNIT_BYTES },
	[MOUNT_STORED_BYTES] = { .name = "stored_bytes",
				 .help = "Bytes in the local cache",
				 .kind = KIND_GAUGE,
				 .unit = UNIT_BYTES },
	[MOUNT_OBJECTS_NO_DATA] = OBJECTS("no_data", "Open files of which nothing is stored"),
	[MOUNT_OBJECTS_SINGLE] = OBJECTS("single", "Small files, stored whole in one step"),
	[MOUNT_OBJECTS_ALL] = OBJECTS("all", "Files of which every block is stored"),
	[MOUNT_OBJECTS_MAP] = OBJECTS("map", "Files of which some blocks are stored"),
	[MOUNT_OBJECTS_DIRTY] = OBJECTS("dirty", "Stored copies that a crash left untrusted"),
	[MOUNT_GRANTS_NO_CACHE] = GRANTS("no_cache", "Opens granted no caching"),
	[MOUNT_GRANTS_READ_CACHE] = GRANTS("read_cache", "Opens granted read caching"),
	[MOUNT_GRANTS_WRITE_BACK] = GRANTS("write_back", "Opens granted write-back caching"),
	[MOUNT_GRANTS_WRITE_THROUGH] =
		GRANTS("write_through", "Opens granted write-through caching"),
	[MOUNT_UPGRADES] = { .name = "upgrades",
			     .help = "Times that a file was allowed more caching" },
	[MOUNT_DOWNGRADES] = { .name = "downgrades",
			       .help = "Times that a file was allowed less caching" },
	[MOUNT_CONFLICTS] = { .name = "conflicts",
			      .help = "Times that unflushed writes met an outside change" },
	[MOUNT_EVICTIONS] = { .name = "evictions", .help = "Files dropped from the local cache" },
};

const struct figure_set cache_figures = { cache, ARRAY_SIZE(cache) };
const struct figure_set cause_figures = { causes, ARRAY_SIZE(causes) };
const struct figure_set root_figures = { root, ARRAY_SIZE(root) };
const struct figure_set names_figures = { names, ARRAY_SIZE(names) };
const struct figure_set mount_figures = { mount, ARRAY_SIZE(mount) };

void figures_clear(const struct figure_set *set, int64_t *values)
{
	for (size_t i = 0; i < set->count; i++)
		values[i] = UNMEASURED;
}

bool figures_any_measured(const struct figure_set *set, const int64_t *values)
{
	for (size_t i = 0; i < set->count; i++)
		if (values[i] >= 0)
			return true;
	return false;
}

/* Without printf, which would be most of the cost of a snapshot with thousands of roots. */
char *figure_spell(char *out, int64_t value)
{
	size_t length = 1;

	if (value < 0)
		return mempcpy(out, "null", strlen("null"));
	for (int64_t rest = value; rest > 9; rest /= 10)
		length++;
	for (size_t i = length; i--; value /= 10)
		out[i] = (char)('0' + value % 10);
	return out + length;
}

void figure_append_json(struct buffer *out, int64_t value)
{
	char *start = buffer_reserve(out, FIGURE_DIGITS);

	buffer_grew(out, figure_spell(start, value) - start);
}

void figures_append_json(const struct figure_set *set, const int64_t *values, struct buffer *out)
{
	for (size_t i = 0; i < set->count; i++) {
		const size_t length = strlen(set->figures[i].name);
		char *const start = buffer_reserve(out, length + strlen(",\"\":") + FIGURE_DIGITS);
		char *end = stpcpy(start, i ? ",\"" : "\"");

		end = stpcpy(mempcpy(end, set->figures[i].name, length), "\":");
		buffer_grew(out, figure_spell(end, values[i]) - start);
	}
}

void figures_add_json(const struct figure_set *set, const int64_t *values, json_object *object)
{
	for (size_t i = 0; i < set->count; i++) {
		if (values[i] < 0)
			json_add_text(object, set->figures[i].name, NULL);
		else
			json_add_int(object, set->figures[i].name, values[i]);
	}
}

void figures_from_json(const struct figure_set *set, int64_t *values, json_object *object)
{
	for (size_t i = 0; i < set->count; i++) {
		int64_t value = json_get_int(object, set->figures[i].name, UNMEASURED);

		values[i] = value < 0 ? UNMEASURED : value;
	}
}

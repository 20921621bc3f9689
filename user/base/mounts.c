/* Reading the mount table. */
#include "base/mounts.h"

#include <fcntl.h>
#include <string.h>

#include "base/alloc.h"
#include "base/path.h"
#include "base/syscalls.h"

enum {
	MINOR_BITS = 20
};

/* The next field, with its \ooo escapes undone in place. */
static char *take_field(char **line)
{
	char *field = strsep(line, " ");
	char *out = field;

	if (!field)
		return NULL;
	for (const char *in = field; *in; in++) {
		if (in[0] == '\\' && strspn(in + 1, "01234567") >= 3) {
			*out++ = (char)((in[1] - '0') << 6 | (in[2] - '0') << 3 | (in[3] - '0'));
			in += 3;
		} else {
			*out++ = *in;
		}
	}
	*out = '\0';
	return field;
}

static bool parse_line(char *line, struct mount_entry *entry)
{
	char *numbers;
	char *field;

	entry->id = strtoul(take_field(&line) ?: "", NULL, 10);
	entry->parent_id = strtoul(take_field(&line) ?: "", NULL, 10);
	numbers = take_field(&line);
	entry->root = take_field(&line);
	entry->point = take_field(&line);
	do
		field = take_field(&line);
	while (field && strcmp(field, "-") != 0);
	entry->type = take_field(&line);
	entry->source = take_field(&line);
	entry->options = take_field(&line) ?: "";
	if (!numbers || !entry->source)
		return false;
	entry->device = strtoul(numbers, &field, 10) << MINOR_BITS;
	if (*field != ':')
		return false;
	entry->device |= strtoul(field + 1, NULL, 10);
	return true;
}

void mounts_parse(struct mount_table *table)
{
	size_t lines = 1;

	buffer_reserve(&table->text, 0);
	for (const char *c = table->text.data; *c; c++)
		lines += *c == '\n';
	table->entries = xcalloc(lines, sizeof(*table->entries));
	for (char *rest = table->text.data; rest;)
		table->count += parse_line(strsep(&rest, "\n"), &table->entries[table->count]);
}

void mounts_read(struct mount_table *table)
{
	if (table->entries)
		return;

	AUTO_CLOSE int fd = open("/proc/self/mountinfo", O_RDONLY | O_CLOEXEC);

	buffer_read_all(&table->text, fd, SIZE_MAX);
	mounts_parse(table);
}

void mounts_free(struct mount_table *table)
{
	free(table->entries);
	buffer_free(&table->text);
	*table = (struct mount_table){ 0 };
}

static bool has_parent(const struct mount_table *table, const struct mount_entry *mount)
{
	for (size_t i = 0; mount->parent_id != mount->id && i < table->count; i++)
		if (table->entries[i].id == mount->parent_id)
			return true;
	return false;
}

/* Of those on one mount, the nearest to the top hides the others. A walk never leaves "/" itself.
 */
static const struct mount_entry *next_on_the_way(const struct mount_table *table,
						 const struct mount_entry *from, const char *path)
{
	const struct mount_entry *next = NULL;

	for (size_t i = 0; i < table->count; i++) {
		const struct mount_entry *mount = &table->entries[i];

		if (from && (mount->parent_id != from->id || mount == from || !mount->point[1]))
			continue;
		if (path_below(mount->point, path) &&
		    (!next || strlen(mount->point) < strlen(next->point)) &&
		    (from || !has_parent(table, mount)))
			next = mount;
	}
	return next;
}

const struct mount_entry *mounts_find(const struct mount_table *table, const char *path)
{
	const struct mount_entry *found = NULL, *next;

	/* A table that changed while it was read may have a cycle. */
	for (size_t steps = table->count; steps && (next = next_on_the_way(table, found, path));
	     steps--)
		found = next;
	return found;
}

/* The kernel gives an unmounted one's ID to the next. */
static int compare_entries(const void *one, const void *other)
{
	const struct mount_entry *a = one, *b = other;

	if (a->id != b->id)
		return a->id < b->id ? -1 : 1;
	if (a->device != b->device)
		return a->device < b->device ? -1 : 1;
	return strcmp(a->point, b->point) ?: strcmp(a->root, b->root);
}

static struct mount_entry *sorted_entries(const struct mount_table *table)
{
	struct mount_entry *sorted = xcalloc(table->count, sizeof(*sorted));

	for (size_t i = 0; i < table->count; i++)
		sorted[i] = table->entries[i];
	qsort(sorted, table->count, sizeof(*sorted), compare_entries);
	return sorted;
}

void mounts_compare(const struct mount_table *old, const struct mount_table *new,
		    struct buffer *points)
{
	AUTO_FREE struct mount_entry *before = sorted_entries(old);
	AUTO_FREE struct mount_entry *after = sorted_entries(new);

	for (size_t i = 0, j = 0; i < old->count || j < new->count;) {
		const int order = i == old->count   ? 1
				  : j == new->count ? -1
						    : compare_entries(&before[i], &after[j]);
		const char *point = order < 0 ? before[i].point : after[j].point;

		if (order)
			buffer_append(points, point, strlen(point) + 1);
		i += order <= 0;
		j += order >= 0;
	}
}

bool mounts_affect(const struct buffer *points, const char *path)
{
	for (size_t at = 0; at < points->length; at += strlen(points->data + at) + 1)
		if (path_below(points->data + at, path))
			return true;
	return false;
}

int mount_unattached(const char *type)
{
	AUTO_CLOSE int context = sys_fsopen(type, FSOPEN_CLOEXEC);

	if (context < 0 || sys_fsconfig(context, FSCONFIG_CMD_CREATE, NULL, NULL))
		return -1;
	return sys_fsmount(context, FSMOUNT_CLOEXEC, 0);
}

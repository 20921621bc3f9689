/* Listing, reading and deleting conflict copies. */
#include "projection/commands/conflicts.h"

#include <fcntl.h>
#include <inttypes.h>
#include <sys/xattr.h>

#include "base/alloc.h"
#include "base/error.h"
#include "base/path.h"
#include "base/table.h"
#include "projection/commands/walk.h"
#include "projection/control.h"
#include "trust/links.h"

/* Says what is wrong and returns NULL, unless the one operand is in a projection. */
static json_object *ask_for_copies(const struct args *args)
{
	if (args->count == 1)
		return walk_ask(args->operands[0], CONTROL_COPIES_XATTR);
	complain("conflict copies belong to a whole mount; give one path in it");
	return NULL;
}

int conflicts_list(const struct args *args)
{
	AUTO_JSON json_object *answer = ask_for_copies(args);
	json_object *copies = answer ? json_get(answer, "copies", json_type_array) : NULL;

	if (!copies)
		return EXIT_ERROR;

	struct table *table = args->json ? NULL : table_new("ID,>SIZE,>UID,NAME");

	for (size_t i = 0; i < json_object_array_length(copies); i++) {
		json_object *copy = json_object_array_get_idx(copies, i);
		AUTO_FREE char *name = json_get_name(copy, "name");

		if (!table) {
			json_print_line(copy);
			continue;
		}
		table_cell(table, "%s", json_get_text(copy, "id") ?: "n/a");
		table_cell(table, "%" PRId64, json_get_int(copy, "size", 0));
		table_cell(table, "%" PRId64, json_get_int(copy, "uid", 0));
		table_cell(table, "%s", name ?: "n/a");
	}
	if (table)
		table_finish(table, stdout);
	return EXIT_OK;
}

static int open_mount(const struct args *args)
{
	AUTO_JSON json_object *answer = ask_for_copies(args);

	return answer ? links_open(args->operands[0], O_PATH) : -1;
}

static int complain_of_copy(const char *id)
{
	if (errno == ENOENT || errno == ERANGE)
		return complain(
			"you have no conflict copy '%s'; 'rootcache cached --conflicts' lists the IDs",
			id);
	return complain("cannot use the conflict copy %s: %m", id);
}

int conflicts_print(const struct args *args, const char *id)
{
	AUTO_FREE char *bytes = xreallocarray(NULL, CONTROL_VALUE_MAX, 1);
	AUTO_CLOSE int fd = open_mount(args);
	ssize_t got = 1;

	for (uint64_t offset = 0; fd >= 0 && got; offset += got) {
		AUTO_FREE char *name = xformat(CONTROL_COPY_XATTR "%" PRIu64 ".%s", offset, id);

		got = getxattr(path_fd_link(fd).path, name, bytes, CONTROL_VALUE_MAX);
		if (got < 0)
			return complain_of_copy(id);
		if (fwrite(bytes, 1, got, stdout) != (size_t)got)
			return EXIT_ERROR;
	}
	return fd < 0 ? EXIT_ERROR : EXIT_OK;
}

int conflicts_discard(const struct args *args, const char *id)
{
	AUTO_FREE char *name = xformat(CONTROL_DISCARD_XATTR "%s", id);
	AUTO_CLOSE int fd = open_mount(args);

	if (fd < 0)
		return EXIT_ERROR;
	return getxattr(path_fd_link(fd).path, name, NULL, 0) < 0 ? complain_of_copy(id) : EXIT_OK;
}

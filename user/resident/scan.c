/* Keeping a scan's place in a list that changes under it: see bpf/scan.bpf.c. */
#include "resident/scan.h"

#include <errno.h>
#include <linux/magic.h>
#include <string.h>

#include "base/alloc.h"
#include "base/clock.h"

enum {
	MOST_FRESH_STARTS = 10000,
	/* A rename holds a name for microseconds, unless its CPU is taken away. */
	PATIENCE_MS = 200,
	FEWEST_TRIES = 32,
	FIRST_ROOM = 1024
};

static uint64_t *place_in(uint64_t *set, size_t room, uint64_t address)
{
	size_t at = address * 0x9e3779b97f4a7c15ULL >> (64 - __builtin_ctzl(room));

	while (set[at] && set[at] != address)
		at = (at + 1) & (room - 1);
	return &set[at];
}

static void make_room(struct scan *scan)
{
	const size_t room = scan->met_room ? 2 * scan->met_room : FIRST_ROOM;
	uint64_t *set = xcalloc(room, sizeof(*set));

	for (size_t i = 0; i < scan->met_room; i++)
		if (scan->met[i])
			*place_in(set, room, scan->met[i]) = scan->met[i];
	free(scan->met);
	scan->met = set;
	scan->met_room = room;
}

/* After a step back, inodes come by again. */
static bool is_news(struct scan *scan, uint64_t address)
{
	uint64_t *place;

	if (scan->met_count >= scan->met_room / 4 * 3)
		make_room(scan);
	place = place_in(scan->met, scan->met_room, address);
	if (*place)
		return false;
	*place = address;
	scan->met_count++;
	return true;
}

static void visit_finds(struct scan *scan, const struct slice *slice,
			const struct scan_visitor *visitor, void *context)
{
	const int64_t page_size = sysconf(_SC_PAGESIZE);
	AUTO_BUFFER struct buffer names = { 0 };
	uint32_t directories = 0;

	for (size_t at = 0; at < slice->size;) {
		const struct find *find = (const void *)&slice->finds[at];

		at += sizeof(*find) + FIND_PADDED(find->name_length) + find->access_size;
		if (find->kind == FIND_CHECKPOINT) {
			buffer_append(&scan->checkpoints, &find->inode, sizeof(find->inode));
		} else if (find->kind == FIND_DIRECTORY) {
			visitor->directory(context, ++directories, find);
		} else if (find->kind == FIND_NAME) {
			buffer_append(&names, &find, sizeof(const struct find *));
		} else {
			const struct resident_inode inode = {
				.bytes = (int64_t)find->pages * page_size,
				.is_astray = find->kind == FIND_INODE_ASTRAY,
				.names = (const void *)names.data,
				.name_count = names.length / sizeof(const struct find *),
			};

			if (inode.bytes && is_news(scan, find->inode.address))
				visitor->inode(context, &inode);
			names.length = 0;
		}
	}
}

static void step_back(struct scan *scan)
{
	struct buffer *checkpoints = &scan->checkpoints;

	scan->cursor = (struct inode_ref){ 0 };
	if (!checkpoints->length) {
		scan->is_cut_short = ++scan->fresh_starts > MOST_FRESH_STARTS;
		return;
	}
	checkpoints->length -= sizeof(scan->cursor);
	memcpy(&scan->cursor, checkpoints->data + checkpoints->length, sizeof(scan->cursor));
}

static bool is_out_of_patience(const struct scan *scan)
{
	return scan->disturbances >= FEWEST_TRIES &&
	       monotonic_ns() - scan->first_disturbed_ns > PATIENCE_MS * NS_PER_MS;
}

static void move_cursor(struct scan *scan, const struct inode_ref *cursor, bool is_disturbed)
{
	if (!is_disturbed || cursor->address != scan->cursor.address)
		scan->disturbances = 0;
	if (is_disturbed && !scan->disturbances++)
		scan->first_disturbed_ns = monotonic_ns();
	scan->cursor = *cursor;
}

int scan_take_slice(struct scan *scan, struct scanner *scanner, const struct scan_visitor *visitor,
		    void *context, struct error *error)
{
	struct slice *slice = scanner_slice(scanner);
	int end;

	slice->superblock = scan->superblock;
	slice->flags = scan->flags | (is_out_of_patience(scan) ? SLICE_GIVES_UP : 0);
	slice->top_count = scan->top_count;
	memcpy(slice->tops, scan->tops, scan->top_count * sizeof(*scan->tops));
	slice->cursor = scan->cursor;
	end = scanner_run(scanner);
	if (end < 0)
		return fail(error, -end, "the kernel refused to run the scan: %m");
	if (end == SLICE_UNMOUNTED)
		return fail(error, ENODEV, "its file system has been unmounted");
	visit_finds(scan, slice, visitor, context);
	move_cursor(scan, &slice->cursor, end == SLICE_DISTURBED);
	if (end == SLICE_LOST)
		step_back(scan);
	return end != SLICE_LAST && !scan->is_cut_short;
}

void scan_free(struct scan *scan)
{
	buffer_free(&scan->checkpoints);
	free(scan->met);
}

bool scan_suits_filesystem(uint32_t magic)
{
	return magic != OVERLAYFS_SUPER_MAGIC;
}

int scan_check_filesystem(uint32_t magic, struct error *error)
{
	return scan_suits_filesystem(magic)
		       ? 0
		       : fail(error, EOPNOTSUPP,
			      "overlayfs keeps its pages under the files of its layers; name one of those, as 'findmnt' lists them");
}

struct superblock_ref superblock_ref_of(const struct identity *identity)
{
	return (struct superblock_ref){ identity->superblock, identity->stamp, identity->key.device,
					identity->magic };
}

struct inode_ref inode_ref_of(const struct identity *identity)
{
	return (struct inode_ref){ identity->address, identity->key.inode, identity->generation };
}

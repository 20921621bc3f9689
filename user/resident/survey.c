/* Choosing one name for each inode, and leaving out what the viewer may not see. */
#include "resident/survey.h"

#include <string.h>

#include "base/alloc.h"

struct directory {
	const struct find *find;
	enum sight way;
	uint32_t levels; /* on that way */
	bool is_told;
	uint32_t told_as;
	uint32_t next_to_tell;
};

struct survey {
	struct scan scan;
	struct inode_ref top;
	survey_judge *judge;
	void *context;
	struct directory *directories; /* by their numbers in this slice */
	size_t room;
	uint32_t told; /* of them; so that the numbers betray nothing of the others */
	uint32_t gaps;
	int64_t unplaced_bytes;
	struct buffer *out;
};

static void append(struct buffer *out, struct resident_entry entry, const void *name)
{
	buffer_append(out, &entry, sizeof(entry));
	buffer_append(out, name, entry.name_length);
}

static enum sight judge_directory(const struct survey *survey, const struct directory *directory)
{
	const struct find *find = directory->find;
	struct access_list list = { 0 };

	if (directory->levels > DEEPEST_SIGHT)
		return SIGHT_UNTOLD;
	memcpy(&list, (const char *)(find + 1) + FIND_PADDED(find->name_length), find->access_size);
	return survey->judge(survey->context, find->inode.address, &list);
}

static void take_directory(void *context, uint32_t number, const struct find *find)
{
	struct survey *survey = context;
	struct directory *directory, above = { 0 };

	if (number >= survey->room) {
		survey->room = 2 * (size_t)number;
		survey->directories =
			xreallocarray(survey->directories, survey->room, sizeof(*directory));
	}
	if (find->directory)
		above = survey->directories[find->directory];
	directory = &survey->directories[number];
	*directory = (struct directory){ find, above.way, above.levels + 1,
					 .is_told = !find->directory };
	if (survey->judge && above.way <= SIGHT_DOUBTFUL) {
		const enum sight sight = judge_directory(survey, directory);

		directory->way = sight > above.way ? sight : above.way;
	}
}

/* Only for the sake of something in it that is shown. Returns the number that it is told as. */
static uint32_t tell_directory(struct survey *survey, uint32_t number)
{
	struct directory *all = survey->directories;
	uint32_t first = 0;

	for (uint32_t at = number; !all[at].is_told; at = all[at].find->directory) {
		all[at].next_to_tell = first;
		first = at;
	}
	for (uint32_t at = first; at; at = all[at].next_to_tell) {
		const struct find *find = all[at].find;

		all[at].is_told = true;
		all[at].told_as = ++survey->told;
		append(survey->out,
		       (struct resident_entry){ 0, all[find->directory].told_as, all[at].told_as,
						ENTRY_DIRECTORY, find->name_length },
		       find + 1);
	}
	return all[number].told_as;
}

static void take_inode(void *context, const struct resident_inode *inode)
{
	struct survey *survey = context;
	uint32_t gaps = 0;

	for (size_t i = 0; i < inode->name_count; i++) {
		const struct find *name = inode->names[i];
		const enum sight way = survey->directories[name->directory].way;

		if (way == SIGHT_CLEAR) {
			const uint32_t directory = tell_directory(survey, name->directory);

			append(survey->out,
			       (struct resident_entry){ inode->bytes, directory, 0, ENTRY_FILE,
							name->name_length },
			       name + 1);
			return;
		}
		gaps |= GAP_HIDDEN | (sight_is_unsure(way) ? GAP_DOUBTS : 0);
	}
	survey->gaps |= gaps;
	if (inode->is_astray)
		survey->unplaced_bytes += inode->bytes;
}

struct survey *survey_new(struct superblock_ref superblock, struct inode_ref top,
			  survey_judge *judge, void *context)
{
	struct survey *survey = xcalloc(1, sizeof(*survey));

	*survey = (struct survey){
		.scan = { .superblock = superblock,
			  .flags = SLICE_NAMES | (judge ? SLICE_ACCESS : 0),
			  .tops = &survey->top,
			  .top_count = 1 },
		.top = top,
		.judge = judge,
		.context = context,
	};
	return survey;
}

void survey_append_failure(const char *reason, struct buffer *out)
{
	append(out, (struct resident_entry){ .kind = ENTRY_FAILURE, .name_length = strlen(reason) },
	       reason);
}

bool survey_take_slice(struct survey *survey, struct scanner *scanner, struct buffer *out)
{
	static const struct scan_visitor visitor = { take_directory, take_inode };
	struct error error;
	int result;

	survey->out = out;
	survey->told = 0;
	result = scan_take_slice(&survey->scan, scanner, &visitor, survey, &error);
	if (result < 0)
		survey_append_failure(error.text, out);
	else if (!result)
		append(out,
		       (struct resident_entry){
			       .bytes = survey->judge ? -1 : survey->unplaced_bytes,
			       .number = survey->gaps |
					 (survey->scan.is_cut_short ? GAP_CUT_SHORT : 0),
			       .kind = ENTRY_END },
		       "");
	return result > 0;
}

void survey_free(struct survey *survey)
{
	scan_free(&survey->scan);
	free(survey->directories);
	free(survey);
}

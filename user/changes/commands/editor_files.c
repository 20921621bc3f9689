/* Knowing editors' files by their names, and whether a glob asks for one. */
#include "changes/commands/editor_files.h"

#include <fnmatch.h>
#include <string.h>

#include "base/alloc.h"
#include "base/text.h"

/* The edited file's name lies between the two. The second is a pattern. */
static const struct affixes {
	const char *prefix, *suffix;
} kinds[] = {
	/* Vim and nano, and the backups of many */
	{ ".", ".sw[a-px]" },
	{ ".", ".swpx" },
	{ "", ".sw[opx]" },
	{ "", ".swpx" },
	{ "", "~" },
	/* Emacs */
	{ ".#", "" },
	{ "#", "#" },
	/* Kate, Kakoune, JetBrains' editors, GNOME's and LibreOffice */
	{ ".", ".kate-swp" },
	{ ".", ".kak.??????" },
	{ "", "___jb_[ot][lm][dp]___" },
	{ ".goutputstream-", "" },
	{ ".~lock.", "#" },
};

/* Vim tries with this name whether it may write to a directory. */
#define VIM_PROBE "4913"

/* The name of the file that it was made for, to be freed; NULL if it is no editor's. */
static char *edited_name(const char *name)
{
	if (!strcmp(name, VIM_PROBE))
		return xstrdup("file");
	for (size_t i = 0; i < ARRAY_SIZE(kinds); i++) {
		const char *first, *suffix = kinds[i].suffix;

		if (!has_prefix(name, kinds[i].prefix))
			continue;
		first = name + strlen(kinds[i].prefix);
		for (const char *end = first; (end = strchr(end, *suffix)); end++)
			if (!fnmatch(suffix, end, 0))
				return end > first ? must(strndup(first, end - first))
						   : xstrdup("file");
	}
	return NULL;
}

/* '*.c' matches Emacs's lock ".#main.c" too, but only by the way. ".env.swp" may be for "env" or
 * ".env". */
bool is_unwanted_editor_file(const char *path, const struct globs *includes)
{
	const char *name = basename(path);
	AUTO_FREE char *edited = edited_name(name);
	AUTO_FREE char *edited_path =
		edited ? xformat("%.*s%s", (int)(name - path), path, edited) : NULL;
	AUTO_FREE char *hidden_path =
		edited ? xformat("%.*s%s", (int)(name - path) + (*name == '.'), path, edited)
		       : NULL;

	return edited && !globs_tell_apart(includes, path, edited_path, hidden_path);
}

/* Reading a configuration's files. */
#include <dirent.h>
#include <fcntl.h>
#include <string.h>

#include "base/alloc.h"
#include "config/config.h"

#define SUFFIX ".conf"

enum {
	LARGEST_FILE = 1 << 20
};

static int load_file(struct config *config, const char *path, struct error *error)
{
	AUTO_CLOSE int fd = open(path, O_RDONLY | O_CLOEXEC | O_NOCTTY);
	AUTO_BUFFER struct buffer text = { 0 };
	const int result = fd < 0 ? -errno : buffer_read_all(&text, fd, LARGEST_FILE);

	if (result)
		return fail(error, -result, "cannot read the configuration %s: %m; %s", path,
			    result == -EACCES ? "use sudo"
					      : "it must be a text file of up to 1 MiB");
	return config_parse(config, path, text.data, text.length, error);
}

/* Editors and package managers leave hidden files and other endings behind. */
static int is_drop_in(const struct dirent *entry)
{
	const char *suffix = strrchr(entry->d_name, '.');

	return *entry->d_name != '.' && suffix && !strcasecmp(suffix, SUFFIX);
}

static int compare_names(const struct dirent **a, const struct dirent **b)
{
	return strcmp((*a)->d_name, (*b)->d_name);
}

static int load_folder(struct config *config, const char *folder, struct error *error)
{
	AUTO_FREE struct dirent **entries = NULL;
	const int count = scandir(folder, &entries, is_drop_in, compare_names);
	int result = 0;

	if (count < 0 && errno != ENOENT)
		return fail(error, errno, "cannot list %s: %m; it must be a folder of *.conf files",
			    folder);
	for (int i = 0; i < count; i++) {
		AUTO_FREE char *path = xformat("%s/%s", folder, entries[i]->d_name);

		result = result ?: load_file(config, path, error);
		free(entries[i]);
	}
	return result;
}

struct config *config_load(const char *path, bool may_lack_file, struct error *error)
{
	AUTO_FREE char *folder = xformat("%s.d", path);
	struct config *config = config_new();
	int result = load_file(config, path, error);

	config->lacks_file = result == -ENOENT;
	if (config->lacks_file)
		result =
			may_lack_file
				? 0
				: fail(error, ENOENT,
				       "the configuration %s does not exist; check the path, or make an empty file",
				       path);
	if (!result && !load_folder(config, folder, error))
		return config;
	config_free(config);
	return NULL;
}

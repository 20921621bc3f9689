/* What may take long is done on a thread: whatever has a server, and a large directory. */
#include "rules/survey.h"

#include <dirent.h>
#include <fcntl.h>
#include <limits.h>
#include <string.h>
#include <sys/inotify.h>
#include <sys/stat.h>

#include "base/alloc.h"
#include "base/path.h"
#include "control/questions.h"
#include "roots/reach/careful_open.h"

#define EVENTS (IN_CREATE | IN_DELETE | IN_MOVED_FROM | IN_MOVED_TO | IN_ONLYDIR)

enum {
	SMALL_BYTES = 16384,
	MOST_ENTRIES = 1 << 18
};

/* The answer to both questions. */
struct finding {
	struct survey survey;
	char *link;
};

static struct finding *finding_of(int64_t answer)
{
	return (struct finding *)(intptr_t)answer; /* NOLINT(performance-no-int-to-ptr) */
}

static void free_finding(const struct question *question __attribute__((unused)), int64_t answer)
{
	struct finding *finding = finding_of(answer);

	buffer_free(&finding->survey.names);
	free(finding->link);
	free(finding);
}

static bool may_be_directory(const struct dirent *entry)
{
	return (entry->d_type == DT_DIR || entry->d_type == DT_UNKNOWN) &&
	       strcmp(entry->d_name, ".") != 0 && strcmp(entry->d_name, "..") != 0;
}

static int list(int directory, const struct pattern_level *level, struct survey *survey)
{
	const int fd = openat(directory, ".", O_RDONLY | O_DIRECTORY | O_CLOEXEC);
	DIR *listing = fd < 0 ? NULL : fdopendir(fd);
	const struct dirent *entry;
	size_t count = 0;
	int result;

	if (!listing) {
		result = -errno;
		close_indirect(&fd);
		return result;
	}
	for (errno = 0; count < MOST_ENTRIES && (entry = readdir(listing)); errno = 0, count++)
		if (may_be_directory(entry) && pattern_matches(level, entry->d_name, NULL))
			buffer_append(&survey->names, entry->d_name, strlen(entry->d_name) + 1);
	result = -errno;
	survey->is_cut_short = count == MOST_ENTRIES;
	closedir(listing);
	return result;
}

/* The question's name is the level's text, or empty: a reload may free the level meanwhile. */
static int64_t watch_and_list(const struct question *question)
{
	const struct pattern_level level = { .text = (char *)question->name };
	struct finding *finding = xcalloc(1, sizeof(*finding));
	int result;

	finding->survey.watch =
		inotify_add_watch(question->number, path_fd_link(question->directory).path, EVENTS);
	result = finding->survey.watch < 0 ? -errno : 0;
	if (!result && *level.text)
		result = list(question->directory, &level, &finding->survey);
	if (result)
		free_finding(question, (intptr_t)finding);
	return result ?: (intptr_t)finding;
}

static int64_t read_link(const struct question *question)
{
	AUTO_CLOSE int fd =
		openat(question->directory, question->name, O_PATH | O_NOFOLLOW | O_CLOEXEC);
	char text[PATH_MAX + 1] = "";
	struct finding *finding;
	struct stat status;

	/* In this order, since anything but a link may be another file system's top. */
	if (fd < 0 || readlinkat(fd, "", text, PATH_MAX) < 0 || fstat(fd, &status))
		return -errno;
	if (status.st_uid)
		return -EPERM;
	finding = xcalloc(1, sizeof(*finding));
	finding->link = xstrdup(text);
	return (intptr_t)finding;
}

static int find_out(struct question question, const struct identity *identity, bool is_long,
		    struct finding *found)
{
	int64_t answer;

	question.undo = free_finding;
	question.device = identity->key.device;
	question.subject = identity->address;
	answer = is_long || may_have_server(identity->magic) ? question_ask(&question)
							     : question.call(&question);
	if (answer < 0)
		return (int)answer;
	*found = *finding_of(answer);
	free(finding_of(answer));
	return 0;
}

int survey_take(int inotify, int directory, const struct identity *identity,
		const struct pattern_level *level, struct survey *survey)
{
	struct finding found = { 0 };
	struct stat status;
	const bool is_long = !level->literal && !may_have_server(identity->magic) &&
			     !fstat(directory, &status) && status.st_size > SMALL_BYTES;
	const int result = find_out((struct question){ watch_and_list, .directory = directory,
						       .name = level->literal ? "" : level->text,
						       .number = inotify },
				    identity, is_long, &found);

	*survey = found.survey;
	return result;
}

int survey_read_link(int directory, const struct identity *identity, const char *name, char **text)
{
	struct finding found = { 0 };
	const int result =
		find_out((struct question){ read_link, .directory = directory, .name = name },
			 identity, false, &found);

	*text = found.link;
	return result;
}

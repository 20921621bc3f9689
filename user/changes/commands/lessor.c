/* Heartbeats with their extra fields, and the answer to a lease request. */
#include "changes/commands/lessor.h"

#include <errno.h>
#include <fcntl.h>
#include <linux/magic.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/vfs.h>

#include "base/alloc.h"
#include "base/clock.h"
#include "base/path.h"
#include "changes/commands/print.h"
#include "changes/landmarks.h"
#include "changes/lease_request.h"

#define PREFIX_BYTES (sizeof(LEASE_REQUEST_PREFIX) - 1)

void lessor_begin(struct lessor *lessor, const struct targets *targets, bool may_read_input)
{
	struct target *first = targets->items;
	struct stat input;

	*lessor = (struct lessor){ .input = -1 };
	if (targets->count != 1 || first->file_count)
		return;
	lessor->target = first;
	if (may_read_input && !fstat(STDIN_FILENO, &input) &&
	    (S_ISFIFO(input.st_mode) || S_ISSOCK(input.st_mode)))
		lessor->input = STDIN_FILENO;
}

void lessor_end(struct lessor *lessor)
{
	buffer_free(&lessor->request);
	rootcache_close(lessor->client);
	free(lessor->token);
}

/* It is not kept open, which would stop an unmount. */
static int open_directory(const struct lessor *lessor)
{
	struct whereabouts *place = lessor->target ? &lessor->target->place : NULL;

	return place && whereabouts_confirm(place)
		       ? path_open(AT_FDCWD, place->path, O_RDONLY | O_DIRECTORY)
		       : -1;
}

static void query(struct lessor *lessor, int directory, const char *since,
		  struct changed_paths *answer)
{
	if (!lessor->client || directory < 0 ||
	    query_changes(lessor->client, directory, since, QUERY_LINK_SOURCES | QUERY_FEW, answer))
		changed_paths_free(answer);
	free(lessor->token);
	lessor->token = answer->token ? xstrdup(answer->token) : NULL;
}

void lessor_take_token(struct lessor *lessor)
{
	AUTO_CLOSE int directory = lessor->client ? open_directory(lessor) : -1;
	AUTO_CHANGED_PATHS struct changed_paths answer = { 0 };

	query(lessor, directory, NULL, &answer);
}

static void print_with(struct lessor *lessor, struct buffer *out, json_object *extras)
{
	if (!lessor->has_described) {
		AUTO_CLOSE int directory = open_directory(lessor);
		json_object *folder = directory < 0 ? NULL : landmarks_describe(directory);

		if (folder)
			json_add_name(folder, "path", lessor->target->place.path);
		json_object_object_add(extras, "folder", folder);
		json_add_bool(extras, "listens", lessor->input >= 0);
		lessor->has_described = true;
	}
	if (lessor->token)
		json_add_text(extras, "token", lessor->token);
	print_heartbeat(out, extras);
}

void lessor_print_heartbeat(struct lessor *lessor, struct buffer *out)
{
	AUTO_JSON json_object *extras = must(json_object_new_object());

	print_with(lessor, out, extras);
}

/* The journal says little of how a path has changed, so it gets the types that say the most. */
static void print_changed(struct buffer *out, int directory,
			  const struct rootcache_changed *changed)
{
	struct change change = { CHANGE_MOVED_IN, changed->path, .is_directory = changed->is_tree,
				 .time_ns = realtime_ns() };
	const struct style style = { .json = true };

	if (!changed->is_file && !changed->is_tree) {
		change.type = CHANGE_ATTRIB;
		print_change(out, &style, &change);
		change.type = CHANGE_MODIFY;
	} else if (faccessat(directory, changed->path, F_OK, AT_SYMLINK_NOFOLLOW) &&
		   (errno == ENOENT || errno == ENOTDIR)) {
		change.type = CHANGE_MOVED_OUT;
	}
	print_change(out, &style, &change);
}

/* A copy can have the same landmarks. A layered file system is only another view. */
static bool is_elsewhere(const struct lease_request *request, int watched)
{
	const char *home = getenv("HOME");
	AUTO_FREE char *path = !request->path ? NULL
			       : *request->path == '/'
				       ? xstrdup(request->path)
				       : xformat("%s/%s", home ?: "", request->path);
	struct stat named, own;
	struct statfs system;

	return path && !stat(path, &named) && !fstat(watched, &own) && !statfs(path, &system) &&
	       S_ISDIR(named.st_mode) && named.st_mtime == request->mtime &&
	       (named.st_dev != own.st_dev || named.st_ino != own.st_ino) &&
	       system.f_type != FUSE_SUPER_MAGIC && system.f_type != OVERLAYFS_SUPER_MAGIC;
}

static void resume(struct lessor *lessor, const struct lease_request *request, struct buffer *out)
{
	AUTO_JSON json_object *extras = must(json_object_new_object());
	AUTO_CHANGED_PATHS struct changed_paths answer = { 0 };
	AUTO_CLOSE int directory = open_directory(lessor);

	if (rootcache_connect(NULL, &lessor->client)) {
		rootcache_close(lessor->client);
		lessor->client = NULL;
	}
	query(lessor, directory, request->since, &answer);
	for (size_t i = 0; i < answer.count; i++)
		print_changed(out, directory, &answer.paths[i]);
	json_add_bool(extras, "resumed", answer.complete);
	json_add_bool(extras, "elsewhere", is_elsewhere(request, directory));
	print_with(lessor, out, extras);
}

static ssize_t peek(int fd, char bytes[PREFIX_BYTES])
{
	ssize_t size = recv(fd, bytes, PREFIX_BYTES, MSG_PEEK | MSG_DONTWAIT);
	int copy[2];

	if (size >= 0 || errno != ENOTSOCK || pipe2(copy, O_CLOEXEC | O_NONBLOCK))
		return size;
	size = tee(fd, copy[1], PREFIX_BYTES, SPLICE_F_NONBLOCK);
	if (size > 0)
		size = read(copy[0], bytes, size);
	close(copy[0]);
	close(copy[1]);
	return size;
}

static bool begins_request(int fd)
{
	char bytes[PREFIX_BYTES];

	return peek(fd, bytes) == PREFIX_BYTES &&
	       !memcmp(bytes, LEASE_REQUEST_PREFIX, PREFIX_BYTES);
}

void lessor_answer(struct lessor *lessor, struct buffer *out)
{
	struct buffer *line = &lessor->request;
	struct lease_request request;
	const char *end = NULL;
	ssize_t got = 0;

	if (line->length || begins_request(lessor->input))
		got = read(lessor->input, buffer_reserve(line, LEASE_REQUEST_BYTES),
			   LEASE_REQUEST_BYTES);
	if (got > 0) {
		buffer_grew(line, got);
		end = memchr(line->data, '\n', line->length);
		if (!end && line->length < LEASE_REQUEST_BYTES)
			return;
	}
	lessor->input = -1;
	if (end && lease_request_parse(line->data, end - line->data, &request)) {
		resume(lessor, &request, out);
		lease_request_free(&request);
	}
}

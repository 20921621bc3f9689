/* Reading the state file, and replacing it safely. */
#include "roots/state.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <string.h>

#include "base/alloc.h"
#include "base/json.h"
#include "base/path.h"
#include "base/text.h"
#include "trust/files.h"

#define STATE_NAME "roots.json"
#define DRAFT_NAME "roots.json.new"
#define MAX_STATE_SIZE (256 << 20)

/* Numbers that need all 64 bits are strings, which every JSON tool keeps exact. */
static bool get_u64(json_object *object, const char *key, uint64_t max, uint64_t *value)
{
	const char *text = json_get_text(object, key);

	return text && parse_u64(text, value) && *value <= max;
}

static bool parse_signature(json_object *object, struct signature *signature)
{
	const char *file_handle = json_get_text(object, "file_handle");
	uint64_t generation, magic;

	signature->filesystem = json_get_name(object, "filesystem");
	signature->file_handle_type = (int)json_get_int(object, "file_handle_type", 0);
	if (!signature->filesystem || !file_handle ||
	    !base64_decode(&signature->file_handle, file_handle) ||
	    signature->file_handle.length > MAX_HANDLE_SZ ||
	    !get_u64(object, "magic", UINT32_MAX, &magic) ||
	    !get_u64(object, "generation", UINT32_MAX, &generation))
		return false;
	signature->magic = magic;
	signature->generation = generation;
	return get_u64(object, "inode", UINT64_MAX, &signature->inode) &&
	       get_u64(object, "volume", UINT64_MAX, &signature->volume) &&
	       get_u64(object, "birth_ns", UINT64_MAX, &signature->birth_ns);
}

static bool parse_root(json_object *object, int64_t after, int64_t before, struct root *root)
{
	const char *state = json_get_text(object, "state");
	int64_t handle = json_get_int(object, "handle", 0);

	root->permanent = true;
	root->user = json_get_int(object, "user", 0);
	root->handle = handle;
	root->names = json_get_bool(object, "names");
	root->path = json_get_name(object, "path");
	root->location = json_get_name(object, "location");
	while (state && root->state < ROOT_STATES &&
	       strcmp(state, root_state_names[root->state]) != 0)
		root->state++;
	if (!count_set_from_json(json_object_object_get(object, "count"), &root->counts))
		return false;
	if (root->counts == COUNT_UNSAID)
		root->counts = COUNT_DEFAULT;
	return handle > after && handle < before && state && root->state < ROOT_STATES &&
	       root->path && root->path[0] == '/' &&
	       parse_signature(json_get(object, "signature", json_type_object), &root->signature);
}

int state_parse(const char *bytes, size_t size, struct state *state, struct error *error)
{
	AUTO_JSON json_object *document = json_parse(bytes, size);
	json_object *roots = json_get(document, "roots", json_type_array);
	int64_t next_handle = json_get_int(document, "next_handle", 0);
	int64_t version = json_get_int(document, "version", 0);

	if (!document)
		return fail(error, EBADMSG, "is damaged: it is not whole JSON");
	if (version > STATE_VERSION)
		return fail(error, ENOTSUP,
			    "has format version %" PRId64
			    ", from a newer rootcache than this one, which reads version %d",
			    version, STATE_VERSION);
	if (version != STATE_VERSION || !roots || next_handle < 1 || next_handle > UINT32_MAX + 1LL)
		return fail(error, EBADMSG,
			    "is damaged: it lacks a valid version, next_handle or roots");
	if (json_object_array_length(roots) > ROOTCACHE_MAX_ROOTS)
		return fail(error, EBADMSG, "is damaged: it has over %d roots",
			    ROOTCACHE_MAX_ROOTS);

	state->next_handle = next_handle;
	for (size_t i = 0; i < json_object_array_length(roots); i++) {
		state->roots[state->count++] = xcalloc(1, sizeof(struct root));
		if (!parse_root(json_object_array_get_idx(roots, i),
				i ? state->roots[i - 1]->handle : 0, next_handle, state->roots[i]))
			return fail(error, EBADMSG,
				    "is damaged: entry %zu of its roots is not valid", i + 1);
	}
	return 0;
}

static void format_root(const struct root *root, struct buffer *out)
{
	const struct signature *signature = &root->signature;
	AUTO_JSON json_object *counts = count_set_to_json(root->counts);

	buffer_printf(out, "{\"handle\":%" PRIu32 ",\"state\":\"%s\",\"names\":%s,", root->handle,
		      root_state_names[root->state], root->names ? "true" : "false");
	if (root->counts != COUNT_DEFAULT)
		buffer_printf(out, "\"count\":%s,", json_text(counts));
	if (root->user)
		buffer_printf(out, "\"user\":%u,", root->user);
	json_append_name(out, "path", root->path);
	buffer_puts(out, ",");
	json_append_name(out, "location", root->location);
	buffer_puts(out, ",\"signature\":{");
	json_append_name(out, "filesystem", signature->filesystem);
	buffer_printf(out,
		      ",\"magic\":\"%" PRIu32 "\",\"volume\":\"%" PRIu64 "\",\"inode\":\"%" PRIu64
		      "\",\"generation\":\"%" PRIu32 "\",\"birth_ns\":\"%" PRIu64
		      "\",\"file_handle_type\":%d,\"file_handle\":\"",
		      signature->magic, signature->volume, signature->inode, signature->generation,
		      signature->birth_ns, signature->file_handle_type);
	base64_append(out, signature->file_handle.data, signature->file_handle.length);
	buffer_puts(out, "\"}}");
}

void state_format(const struct state *state, struct buffer *out)
{
	const char *separator = "\n";

	buffer_printf(out, "{\"version\":%d,\"next_handle\":%" PRIu64 ",\"roots\":[", STATE_VERSION,
		      state->next_handle);
	for (size_t i = 0; i < state->count; i++) {
		if (!state->roots[i]->permanent)
			continue;
		buffer_puts(out, separator);
		format_root(state->roots[i], out);
		separator = ",\n";
	}
	buffer_puts(out, "\n]}\n");
}

void state_free(struct state *state)
{
	while (state->count)
		root_free(state->roots[--state->count]);
}

int state_load(const char *directory, struct state *state, struct error *error)
{
	AUTO_FREE char *path = xformat("%s/" STATE_NAME, directory);
	AUTO_CLOSE int fd = trusted_open(path, O_RDONLY | O_NONBLOCK, 0, error);
	AUTO_BUFFER struct buffer text = { 0 };
	int result = fd < 0 ? fd : buffer_read_all(&text, fd, MAX_STATE_SIZE);

	state->next_handle = 1;
	if (result == -ENOENT)
		return 0;
	if (result)
		return fail(error, -result, "cannot read the state file %s: %m", path);
	result = state_parse(text.data, text.length, state, error);
	if (result)
		return fail(
			error, -result,
			"the state file %s %s. It is kept as it is: mend it, or move it away to start with no roots",
			path, error->text);
	return 0;
}

static int replace_file(int folder, const struct buffer *text)
{
	AUTO_CLOSE int fd = -1;
	int result;

	/* Whatever has that name may be a link that another user has made. */
	unlinkat(folder, DRAFT_NAME, 0);
	fd = openat(folder, DRAFT_NAME, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0600);
	result = fd < 0 ? -errno : write_all(fd, text->data, text->length);
	if (!result &&
	    (fsync(fd) || renameat(folder, DRAFT_NAME, folder, STATE_NAME) || fsync(folder)))
		result = -errno;
	if (result)
		unlinkat(folder, DRAFT_NAME, 0);
	return result;
}

int state_store(const char *directory, const struct buffer *text, struct error *error)
{
	AUTO_CLOSE int folder = path_open(AT_FDCWD, directory, O_RDONLY | O_DIRECTORY);
	int result = folder < 0 ? folder : replace_file(folder, text);

	if (result)
		return fail(error, -result,
			    "cannot write %s/" STATE_NAME
			    ": %m; make room or mend the folder, and try again",
			    directory);
	return 0;
}

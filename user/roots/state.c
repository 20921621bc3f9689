/* The state file's text: parsing it, with a word on whatever is wrong, and making it. */
#include "roots/state.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <string.h>

#include "base/alloc.h"
#include "base/json.h"
#include "base/text.h"

/* One object of the file. Members are taken out as they are read, so the unknown ones remain. */
struct reading {
	json_object *object;
	const char *place; /* such as "roots[2]." */
	struct error *error;
};

/* Only the first fault is described. */
static void take(const struct reading *reading, const char *key, bool is_valid, const char *wanted)
{
	if (!is_valid && !reading->error->code)
		error_describe(reading->error, EBADMSG, "is damaged: %s%s must be %s",
			       reading->place, key, wanted);
	json_object_object_del(reading->object, key);
}

static bool lacks(const struct reading *reading, const char *key)
{
	return !json_object_object_get(reading->object, key);
}

static int64_t take_int(const struct reading *reading, const char *key, int64_t min, int64_t max)
{
	const int64_t value = json_get_int(reading->object, key, min - 1);
	AUTO_FREE char *wanted = xformat("a number from %" PRId64 " to %" PRId64, min, max);

	take(reading, key, value >= min && value <= max, wanted);
	return value;
}

/* Numbers that need all 64 bits are strings, which every JSON tool keeps exact. */
static uint64_t take_u64(const struct reading *reading, const char *key, uint64_t max)
{
	const char *text = json_get_text(reading->object, key);
	uint64_t value = 0;

	take(reading, key, text && parse_u64(text, &value) && value <= max, "a number in quotes");
	return value;
}

/* An edit of the text alone would lose against the exact bytes. */
static char *take_name(const struct reading *reading, const char *key)
{
	AUTO_FREE char *sibling = xformat("%s_b64", key);
	const char *text = json_get_text(reading->object, key);
	char *name = json_get_name(reading->object, key);
	AUTO_BUFFER struct buffer repaired = { 0 };

	if (name)
		utf8_append_repaired(&repaired, name);
	if (!lacks(reading, sibling))
		take(reading, sibling, name && (!text || !strcmp(text, repaired.data ?: "")),
		     "the same name in base64, or be left out");
	take(reading, key, name, "a string");
	return name;
}

static void note_unknown(const struct reading *reading, struct state *state)
{
	const struct json_object_iterator first = json_object_iter_begin(reading->object);

	if (json_object_object_length(reading->object) && !state->remark.code)
		error_describe(&state->remark, EINVAL,
			       "has %s%.100s, which this version does not know and drops",
			       reading->place, json_object_iter_peek_name(&first));
}

static void parse_signature(const struct reading *reading, struct signature *signature)
{
	const char *file_handle = json_get_text(reading->object, "file_handle");

	take(reading, "file_handle",
	     file_handle && base64_decode(&signature->file_handle, file_handle) &&
		     signature->file_handle.length <= MAX_HANDLE_SZ,
	     "a file handle in base64");
	if (!lacks(reading, "file_handle_type"))
		signature->file_handle_type =
			(int)take_int(reading, "file_handle_type", INT32_MIN, INT32_MAX);
	signature->filesystem = take_name(reading, "filesystem");
	signature->magic = take_u64(reading, "magic", UINT32_MAX);
	signature->generation = take_u64(reading, "generation", UINT32_MAX);
	signature->inode = take_u64(reading, "inode", UINT64_MAX);
	signature->volume = take_u64(reading, "volume", UINT64_MAX);
	signature->birth_ns = take_u64(reading, "birth_ns", UINT64_MAX);
}

static bool take_flag(const struct reading *reading, const char *key)
{
	const bool value = json_get_bool(reading->object, key);

	take(reading, key, lacks(reading, key) || json_get(reading->object, key, json_type_boolean),
	     "true or false");
	return value;
}

static struct terms take_terms(const struct reading *reading)
{
	struct terms terms = { .names = take_flag(reading, "names") };
	AUTO_LABELS struct labels written = { 0 };
	struct error fault = { 0 };

	take(reading, "count",
	     count_set_from_json(json_object_object_get(reading->object, "count"), &terms.counts),
	     "an array of \"io\", \"lookups\", \"latency\" and \"pages\"");
	if (terms.counts == COUNT_UNSAID)
		terms.counts = COUNT_DEFAULT;
	if (labels_from_json(json_object_object_get(reading->object, "labels"), &written, &fault))
		error_describe(&fault, EINVAL, "mended: %s", fault.text);
	take(reading, "labels", !fault.code, fault.text);
	labels_merge(&terms.labels, &written);
	if (!lacks(reading, "record_seconds")) {
		terms.record_seconds = take_int(reading, "record_seconds", SHORTEST_RECORD_SECONDS,
						LONGEST_RECORD_SECONDS);
		terms.record_depth = lacks(reading, "record_depth")
					     ? DEFAULT_RECORD_DEPTH
					     : take_int(reading, "record_depth", 0, DEEPEST_RECORD);
	}
	return terms;
}

static void parse_rule(const struct reading *outer, struct state *state, struct root *root)
{
	AUTO_FREE char *place = xformat("%srule.", outer->place);
	const struct reading reading = { json_get(outer->object, "rule", json_type_object), place,
					 outer->error };

	if (reading.object) {
		const char *name = json_get_text(reading.object, "name");
		struct terms terms = take_terms(&reading);

		root->permanent = !take_flag(&reading, "alone");
		if (name && is_rule_name(name))
			root_set_rule(root, name, &terms);
		labels_free(&terms.labels);
		take(&reading, "name", root->rule, "a rule's name");
		note_unknown(&reading, state);
	}
	take(outer, "rule", reading.object || lacks(outer, "rule"), "an object");
}

static void parse_options(const struct reading *reading, struct root *root)
{
	const char *state = json_get_text(reading->object, "state");
	struct terms terms;

	while (state && root->state < ROOT_STATES &&
	       strcmp(state, root_state_names[root->state]) != 0)
		root->state++;
	take(reading, "state", state && root->state < ROOT_STATES,
	     "\"active\", \"deleted\" or \"unmounted\"");
	terms = take_terms(reading);
	root_set_terms(root, terms);
	labels_free(&terms.labels);
	if (!lacks(reading, "user"))
		root->user = take_int(reading, "user", 0, UINT32_MAX - 1);
}

static void parse_root(json_object *object, struct state *state, struct error *error)
{
	const size_t index = state->count;
	AUTO_FREE char *place = xformat("roots[%zu].", index);
	AUTO_FREE char *inner_place = xformat("%ssignature.", place);
	const struct reading reading = { object, place, error };
	const struct reading signature = { json_get(object, "signature", json_type_object),
					   inner_place, error };
	const int64_t handle = json_get_int(object, "handle", 0);
	struct root *root = state->roots[state->count++] = xcalloc(1, sizeof(*root));

	if (!json_object_is_type(object, json_type_object)) {
		error_describe(error, EBADMSG, "is damaged: roots[%zu] must be an object", index);
		return;
	}
	root->permanent = true;
	root->handle = handle;
	take(&reading, "handle",
	     handle > (index ? state->roots[index - 1]->handle : 0) &&
		     handle < (int64_t)state->next_handle,
	     "a number above the handle before it, and below next_handle");
	parse_options(&reading, root);
	parse_rule(&reading, state, root);
	root->path = take_name(&reading, "path");
	take(&reading, "path", root->path && root->path[0] == '/', "an absolute path");
	if (!lacks(&reading, "location"))
		root->location = take_name(&reading, "location");
	json_object_object_del(object, "location");
	if (signature.object) {
		parse_signature(&signature, &root->signature);
		note_unknown(&signature, state);
	}
	take(&reading, "signature", signature.object,
	     "an object; only 'rootcache add' can make one for a new root");
	note_unknown(&reading, state);
}

static int describe_syntax(const char *bytes, size_t size, struct error *error)
{
	const char *cause;
	const size_t offset = json_find_fault(bytes, size, &cause);
	size_t line = 1, column = 1;

	for (size_t i = 0; i < offset; i++) {
		line += bytes[i] == '\n';
		column = bytes[i] == '\n' ? 1 : column + 1;
	}
	return fail(error, EBADMSG, "is damaged at line %zu, column %zu: %s", line, column, cause);
}

int state_parse(const char *bytes, size_t size, struct state *state, struct error *error)
{
	const size_t mark = strlen(BYTE_ORDER_MARK);
	const size_t skipped = size >= mark && !memcmp(bytes, BYTE_ORDER_MARK, mark) ? mark : 0;
	const char *text = size ? bytes + skipped : "";
	AUTO_JSON json_object *document = json_parse(text, size - skipped);
	AUTO_JSON json_object *roots =
		json_object_get(json_get(document, "roots", json_type_array));
	const int64_t version = json_get_int(document, "version", 0);
	const struct reading reading = { document, "", error };

	error->code = state->remark.code = 0;
	if (!document)
		return describe_syntax(text, size - skipped, error);
	if (!json_object_is_type(document, json_type_object))
		return fail(error, EBADMSG, "is damaged: line 1 must begin an object");
	if (version > STATE_VERSION)
		return fail(error, ENOTSUP,
			    "has format version %" PRId64
			    ", from a newer rootcache than this one, which reads version %d",
			    version, STATE_VERSION);
	take(&reading, "version", version == STATE_VERSION, "1");
	state->next_handle = take_int(&reading, "next_handle", 1, UINT32_MAX + 1LL);
	take(&reading, "roots", roots, "an array");
	if (!error->code && json_object_array_length(roots) > ROOTCACHE_MAX_ROOTS)
		return fail(error, EBADMSG, "is damaged: it has over %d roots",
			    ROOTCACHE_MAX_ROOTS);
	note_unknown(&reading, state);
	for (size_t i = 0; !error->code && i < json_object_array_length(roots); i++)
		parse_root(json_object_array_get_idx(roots, i), state, error);
	return -error->code;
}

static void format_terms(const struct terms *terms, struct buffer *out)
{
	buffer_printf(out, "\"names\":%s,", terms->names ? "true" : "false");
	if (terms->counts != COUNT_DEFAULT) {
		AUTO_JSON json_object *counts = count_set_to_json(terms->counts);

		buffer_printf(out, "\"count\":%s,", json_text(counts));
	}
	if (terms->record_seconds)
		buffer_printf(out, "\"record_seconds\":%" PRIu32 ",\"record_depth\":%" PRIu32 ",",
			      terms->record_seconds, terms->record_depth);
	if (terms->labels.count) {
		buffer_puts(out, "\"labels\":");
		labels_append_json(out, &terms->labels);
		buffer_puts(out, ",");
	}
}

static void format_root(const struct root *root, struct buffer *out)
{
	const struct signature *signature = &root->signature;
	const struct terms own = root->rule ? root->by_hand : root_terms(root);

	buffer_printf(out, "{\"handle\":%" PRIu32 ",\"state\":\"%s\",", root->handle,
		      root_state_names[root->state]);
	if (!root->is_rules_alone)
		format_terms(&own, out);
	if (root->rule) {
		buffer_printf(out, "\"rule\":{\"name\":\"%s\",", root->rule);
		format_terms(&root->by_rule, out);
		buffer_printf(out, "\"alone\":%s},", root->is_rules_alone ? "true" : "false");
	}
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

/* The state file: it is refused with a reason, or it survives being written and read again. */
#include <string.h>

#include "base/alloc.h"
#include "fuzz.h"
#include "roots/state.h"

static void assert_same_root(const struct root *one, const struct root *other)
{
	const struct signature *a = &one->signature, *b = &other->signature;

	assert(one->handle == other->handle && one->state == other->state);
	assert(one->names == other->names && !strcmp(one->path, other->path));
	assert(one->counts == other->counts && labels_equal(&one->labels, &other->labels));
	assert(!strcmp(one->rule ?: "", other->rule ?: ""));
	assert(one->record_seconds == other->record_seconds);
	assert(one->is_rules_alone == other->is_rules_alone);
	assert(!one->location == !other->location);
	assert(!one->location || !strcmp(one->location, other->location));
	assert(a->magic == b->magic && a->volume == b->volume && a->inode == b->inode);
	assert(a->generation == b->generation && a->birth_ns == b->birth_ns);
	assert(!strcmp(a->filesystem, b->filesystem));
	assert(a->file_handle_type == b->file_handle_type);
	assert(a->file_handle.length == b->file_handle.length);
	assert(!a->file_handle.length ||
	       !memcmp(a->file_handle.data, b->file_handle.data, a->file_handle.length));
}

static void check_round_trip(const struct state *state)
{
	static struct state again;
	AUTO_BUFFER struct buffer text = { 0 };
	struct error error;
	int result;

	state_format(state, &text);
	result = state_parse(text.data, text.length, &again, &error);
	assert(!result && again.count == state->count && again.next_handle == state->next_handle);
	for (size_t i = 0; i < state->count; i++) {
		assert(state->roots[i]->handle > (i ? state->roots[i - 1]->handle : 0));
		assert(state->roots[i]->handle < state->next_handle);
		assert_same_root(state->roots[i], again.roots[i]);
	}
	state_free(&again);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	static struct state state;
	struct error error = { 0 };

	if (state_parse((const char *)data, size, &state, &error))
		assert(error.code && error.text[0]);
	else
		check_round_trip(&state);
	state_free(&state);
	return 0;
}

/* Following the mount's own changes to a file in its object. */
#include <string.h>

#include "base/alloc.h"
#include "projection/cache/content_internal.h"
#include "projection/io.h"
#include "projection/locks.h"

/* Brings a present block to its length under the new size, with zeros behind the old end. */
static void resize_block(struct content *content, uint64_t block, uint64_t old_size)
{
	size_t old_length = block_length(old_size, block);
	size_t length = block_length(content_size(content), block);

	if (length == old_length || !blockmap_has(&content->map, block))
		return;

	AUTO_FREE char *bytes = xcalloc(1, BLOCK_BYTES);

	if (backing_load(&content->backing, block, bytes, old_length))
		content_store_block(content, block, bytes, smaller(old_length, length));
	else
		content_discard(content);
}

static void resize(struct content *content, uint64_t size)
{
	uint64_t old_size = content_size(content);
	bool keep = content->map.present && size <= OBJECT_MAX_BYTES &&
		    content_begin_change(content, true);

	content->backing.record.identity.size = size;
	if (!keep) {
		content_discard(content);
		return;
	}
	blockmap_resize(&content->map, blocks_in(size));
	resize_block(content, smaller(size, old_size) / BLOCK_BYTES, old_size);
	if (size < old_size && content->backing.fd >= 0 && backing_trim(&content->backing))
		content_discard(content);
}

void content_resize(struct content *content, uint64_t size)
{
	HOLD_EXCLUSIVE(&content->lock);
	if (size != content_size(content))
		resize(content, size);
	content_account(content);
}

/* A block that is absent and only partly known stays absent: a write never causes a fetch. */
static void patch_block(struct content *content, uint64_t block, const char *patch, size_t from,
			size_t to, bool was_past_end)
{
	size_t length = block_length(content_size(content), block);
	bool present = blockmap_has(&content->map, block);

	if (!from && to == length) {
		content_store_block(content, block, patch, 0);
		return;
	}
	if (!present && !was_past_end)
		return;

	AUTO_FREE char *bytes = xcalloc(1, length);

	if (present && !backing_load(&content->backing, block, bytes, length)) {
		content_discard(content);
		return;
	}
	memcpy(bytes + from, patch, to - from);
	content_store_block(content, block, bytes, present ? from : 0);
}

void content_write(struct content *content, const void *bytes, size_t size, uint64_t offset)
{
	HOLD_EXCLUSIVE(&content->lock);
	uint64_t old_size = content_size(content), end = offset + size;

	if (size && end > old_size)
		resize(content, end);
	for (uint64_t at = offset; at < end;) {
		uint64_t block = at / BLOCK_BYTES, start = block * BLOCK_BYTES;
		uint64_t stop = smaller(end, start + BLOCK_BYTES);

		patch_block(content, block, (const char *)bytes + (at - offset), at - start,
			    stop - start, start >= old_size);
		at = stop;
	}
	content_account(content);
}

void content_forget(struct content *content, uint64_t offset, uint64_t size)
{
	HOLD_EXCLUSIVE(&content->lock);
	uint64_t end = smaller(blocks_in(offset + size), content->map.blocks);

	if (!content->map.present || !content_begin_change(content, true)) {
		content_discard(content);
		return;
	}
	blockmap_clear(&content->map, offset / BLOCK_BYTES, end);
	content_account(content);
}

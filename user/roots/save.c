/* Writing the registry to its state file, unless nothing has changed. */
#include "base/alloc.h"
#include "roots/internal.h"

int registry_save(struct registry *registry, struct error *error)
{
	AUTO_BUFFER struct buffer text = { 0 };
	uint64_t hash = 1;
	int result;

	state_format(&registry->state, &text);
	for (size_t i = 0; i < text.length; i++)
		hash = rootcache_mix(hash, (unsigned char)text.data[i]);
	if (hash == registry->stored_hash)
		return 0;
	result = state_store(registry->directory, &text, error);
	registry->stored_hash = result ? 0 : hash;
	return result;
}

void registry_save_or_log(struct registry *registry)
{
	struct error error;

	if (registry_save(registry, &error))
		complain("%s", error.text);
}

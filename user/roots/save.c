/* Writing the registry to its state file, and telling of edits that have no effect. */
#include <errno.h>

#include "base/alloc.h"
#include "roots/internal.h"

#define EDIT_HAS_NO_EFFECT                                                                    \
	STATE_NAME " was edited while the daemon ran, and is read only at a start; stop the " \
		   "daemon before editing it"

void registry_warn(struct registry *registry, const struct error *warning)
{
	complain("warning: %s", warning->text);
	if (!registry->warnings++)
		registry->warning = *warning;
}

char *registry_take_warning(struct registry *registry)
{
	const size_t count = registry->warnings;

	registry->warnings = 0;
	if (count > 1)
		return xformat("%s (the daemon's log has %zu more warnings)",
			       registry->warning.text, count - 1);
	if (count)
		return xstrdup(registry->warning.text);
	if (state_was_edited(&registry->file))
		return xstrdup(EDIT_HAS_NO_EFFECT);
	return registry->notice ? xstrdup(registry->notice) : NULL;
}

void registry_set_notice(struct registry *registry, const char *notice)
{
	free(registry->notice);
	registry->notice = notice ? xstrdup(notice) : NULL;
}

int registry_save(struct registry *registry, struct error *error)
{
	AUTO_BUFFER struct buffer text = { 0 };
	uint64_t hash = 1;
	bool was_edited;
	int result;

	state_format(&registry->state, &text);
	for (size_t i = 0; i < text.length; i++)
		hash = rootcache_mix(hash, (unsigned char)text.data[i]);
	if (hash == registry->stored_hash)
		return 0;
	was_edited = state_was_edited(&registry->file);
	result = state_store(&registry->file, &text, error);
	if (was_edited && !result)
		registry_warn(registry,
			      &(struct error){ EBUSY, EDIT_HAS_NO_EFFECT
					       ". Your version is now " EDITED_STATE_NAME });
	registry->stored_hash = result ? 0 : hash;
	return result;
}

void registry_save_or_log(struct registry *registry)
{
	struct error error;

	if (registry_save(registry, &error))
		complain("%s", error.text);
}

void registry_commit(struct registry *registry)
{
	nesting_review(registry);
	registry_save_or_log(registry);
}

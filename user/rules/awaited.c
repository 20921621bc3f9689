/* The service's directories that are not there yet, or whose disk is not. */
#include "base/alloc.h"
#include "rules/internal.h"

static void follow_path(struct rules *rules, struct search *search, const char *path)
{
	pattern_of_path(path, &search->awaited);
	tree_plant(&rules->tree, search, &search->awaited);
}

int rules_await(struct rules *rules, const char *path, struct add_options options,
		struct error *error)
{
	const int result = rounds_need_events(rules, error);
	struct search *search;

	if (result)
		return result;
	search = search_new(rules);
	search->options = options;
	follow_path(rules, search, path);
	round_restart(rules);
	return 0;
}

void rules_await_mount(struct rules *rules, const struct root *root, struct add_options options)
{
	struct search *search = search_new(rules);

	search->options = options;
	search->beneath = root->handle;
}

void awaited_take_mounts(struct rules *rules)
{
	struct search *search;
	struct error ignored;

	LIST_FOREACH(search, &rules->searches, link) {
		const struct root *beneath = registry_find(rules->host->registry, search->beneath);

		/* Without inotify, the root still says that it is mounted over. */
		if (!search->top && beneath && beneath->is_mounted_over &&
		    !rounds_need_events(rules, &ignored))
			follow_path(rules, search, beneath->path);
	}
}

static void end_wait(struct rules *rules, struct search *search, uint32_t found)
{
	struct root *beneath = registry_find(rules->host->registry, search->beneath);
	struct error error;

	/* What was mounted there has gone again. */
	if (found == search->beneath) {
		search_rest(rules, search);
		return;
	}
	if (beneath && beneath->is_mounted_over && !beneath->rule &&
	    registry_remove(rules->host->registry, beneath, 0, &error))
		complain("warning: %s", error.text);
	search_free(rules, search);
}

void awaited_end_fulfilled(struct rules *rules)
{
	struct node *node = TAILQ_FIRST(&rules->tree.nodes);

	while (node) {
		if (node->handle && !node->search->rule) {
			end_wait(rules, node->search, node->handle);
			node = TAILQ_FIRST(&rules->tree.nodes);
		} else {
			node = TAILQ_NEXT(node, in_tree);
		}
	}
}

json_object *awaited_list(const struct rules *rules)
{
	json_object *awaited = must(json_object_new_array());
	const struct search *search;

	LIST_FOREACH(search, &rules->searches, link) {
		AUTO_BUFFER struct buffer path = { 0 };
		json_object *entry;

		if (search->rule || !search->top)
			continue;
		for (size_t i = 0; i < search->awaited.count; i++)
			buffer_printf(&path, "/%s", search->awaited.levels[i].text);
		entry = must(json_object_new_object());
		json_add_name(entry, "path", path.data ?: "/");
		json_object_array_add(awaited, entry);
	}
	return awaited;
}

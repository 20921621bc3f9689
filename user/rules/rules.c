/* The rules as a service of the daemon: which patterns are followed, and what is told of them. */
#include "base/alloc.h"
#include "rules/internal.h"

struct search *search_new(struct rules *rules)
{
	struct search *search = xcalloc(1, sizeof(*search));

	LIST_INSERT_HEAD(&rules->searches, search, link);
	return search;
}

void search_rest(struct rules *rules, struct search *search)
{
	if (search->top)
		tree_remove(&rules->tree, search->top);
	search->top = NULL;
	pattern_free(&search->awaited);
}

void search_free(struct rules *rules, struct search *search)
{
	search_rest(rules, search);
	LIST_REMOVE(search, link);
	free(search);
}

static void end_searches(struct rules *rules, bool with_awaited)
{
	for (struct search *search = LIST_FIRST(&rules->searches), *next; search; search = next) {
		next = LIST_NEXT(search, link);
		if (search->rule || with_awaited)
			search_free(rules, search);
	}
}

int rules_apply(struct rules *rules, struct config *config, struct error *error)
{
	const int result = config->rule_count ? rounds_need_events(rules, error) : 0;
	size_t rank = 0;

	if (result) {
		config_free(config);
		return result;
	}
	end_searches(rules, false);
	config_free(rules->config);
	rules->config = config;
	for (size_t i = 0; i < config->rule_count; i++) {
		for (size_t j = 0; j < config->rules[i].pattern_count; j++) {
			struct search *search = search_new(rules);

			search->rule = &config->rules[i];
			search->rank = rank++;
			tree_plant(&rules->tree, search, &search->rule->patterns[j]);
		}
	}
	rules->is_applying = true;
	rules->removed = 0;
	round_restart(rules);
	return 0;
}

void rules_on_applied(struct rules *rules, void (*applied)(void *context), void *context)
{
	rules->applied = applied;
	rules->context = context;
}

static bool has_match(const struct rules *rules, const struct rule *rule)
{
	const struct node *node;

	TAILQ_FOREACH(node, &rules->tree.nodes, in_tree)
		if (node->search->rule == rule && (node_is_match(node) || node->trouble))
			return true;
	return false;
}

/* That is no fault, but it is all that shows of a mistyped path. */
static json_object *list_unmatched(const struct rules *rules)
{
	json_object *names = must(json_object_new_array());

	for (size_t i = 0; i < rules->config->rule_count; i++) {
		const struct rule *rule = &rules->config->rules[i];

		if (!has_match(rules, rule))
			json_object_array_add(names, must(json_object_new_string(rule->name)));
	}
	return names;
}

/* It is answered once the rules are in force. */
static int op_rules(void *context, struct request *request)
{
	const struct rules *rules = context;
	const struct registry *registry = rules->host->registry;
	int64_t roots = 0;

	if (rules->is_applying)
		return REQUEST_LATER;
	for (size_t i = 0; i < registry_count(registry); i++)
		roots += registry_at(registry, i)->rule && !registry_at(registry, i)->unmatched_ns;
	json_add_int(request->reply, "rules", (int64_t)rules->config->rule_count);
	json_add_int(request->reply, "roots", roots);
	json_add_int(request->reply, "unregistered_matches", (int64_t)rules->unregistered);
	json_object_object_add(request->reply, "awaited", awaited_list(rules));
	json_object_object_add(request->reply, "unmatched_rules", list_unmatched(rules));
	json_add_int(request->reply, "removed_roots", (int64_t)rules->removed);
	if (rules->notice)
		json_add_name(request->reply, "warning", rules->notice);
	return 0;
}

static void stop(void *self)
{
	struct rules *rules = self;

	end_searches(rules, true);
	rounds_stop(rules);
	config_free(rules->config);
	free(rules->notice);
	free(rules);
}

static int start(const struct host *host, void **self, struct error *error)
{
	static const struct op ops[] = { { "rules", OP_ADMIN, 0, op_rules }, { 0 } };
	struct rules *rules = xcalloc(1, sizeof(*rules));
	int result;

	rules->host = host;
	rules->config = config_new();
	tree_init(&rules->tree);
	result = rounds_start(rules, error);
	if (result) {
		stop(rules);
		return result;
	}
	server_add_ops(host->server, ops, rules);
	*self = rules;
	return 0;
}

static void root_changed(void *self, const struct root *root, enum root_event event,
			 int fd __attribute__((unused)))
{
	struct rules *rules = self;

	if ((event == ROOT_ENDED && root->rule) ||
	    (event == ROOT_REMOVED && (root->rule || rules->unregistered))) {
		rules->has_news = true;
		round_schedule(rules);
	}
}

static void report(void *self, struct snapshot *snapshot, uid_t viewer __attribute__((unused)))
{
	snapshot->unregistered_matches = (int64_t)((struct rules *)self)->unregistered;
}

static uint32_t needs(void *self)
{
	return ((struct rules *)self)->needs;
}

const struct service rules_service = {
	.start = start,
	.stop = stop,
	.root_changed = root_changed,
	.report = report,
	.needs = needs,
};

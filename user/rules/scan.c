/* Looking at the queued nodes, and making roots of the matches. No descriptor outlasts a slice. */
#include <linux/magic.h>
#include <string.h>

#include "base/alloc.h"
#include "kernel/needs.h"
#include "roots/reach/careful_open.h"
#include "rules/internal.h"
#include "rules/survey.h"

enum {
	/* The state file is written once for them all. */
	MOST_ADDITIONS = 256,
	MOST_SERVED = 16 /* of the nodes in one slice, since each takes a few questions */
};

struct candidate {
	struct node *node;
	int fd;
	bool has_server;
};

struct slice {
	struct rules *rules;
	struct candidate candidates[MOST_ADDITIONS];
	size_t count;
	size_t served;
	uint32_t needs_met;
	bool awaits_hooks;
	bool has_room;
};

static void give_up(struct slice *slice, struct node *node, int code, const char *cause)
{
	tree_dequeue(&slice->rules->tree, node);
	node->trouble = code;
	node->cause = xstrdup(cause);
}

static void take_failure(struct slice *slice, struct node *node, int code)
{
	if (code == EINPROGRESS)
		slice->served++;
	else if ((code == ENOENT || code == ENOTDIR || code == ELOOP) && node->parent)
		tree_remove(&slice->rules->tree, node);
	else if (code == EAGAIN)
		give_up(slice, node, code, "its server does not answer, and is asked again later");
	else if (code == ENOSPC)
		give_up(slice, node, code,
			"no inotify watch is left; raise fs.inotify.max_user_watches, and reload");
	else
		give_up(slice, node, code, strerror(code));
}

static int open_node(const struct slice *slice, const struct node *node, struct identity *identity)
{
	struct kernel *kernel = slice->rules->host->kernel;
	const int fd = careful_open(kernel, node->path, ASK_BRIEFLY);

	if (fd < 0 || (!kernel_identify(kernel, fd, identity) && !identity->is_dead))
		return fd;
	close(fd);
	return -ENOENT;
}

/* Only before the first wildcard, as for a /home that leads to /var/home. */
static void follow_link(struct slice *slice, struct node *node)
{
	struct identity identity;
	AUTO_CLOSE int parent = open_node(slice, node->parent, &identity);
	AUTO_FREE char *text = NULL;
	int result = parent < 0 ? parent : 0;

	if (!result)
		result = is_served_by_user(&identity)
				 ? -EPERM
				 : survey_read_link(parent, &identity, node->name, &text);
	if (result == -EPERM)
		give_up(slice, node, EPERM,
			"it is a user's symbolic link, which is not followed; name the real path");
	else if (result)
		take_failure(slice, node, -result);
	else if (tree_follow_link(&slice->rules->tree, node, text))
		tree_dequeue(&slice->rules->tree, node);
	else
		give_up(slice, node, ELOOP, "its symbolic links form a loop; name the real path");
}

static void look_into(struct slice *slice, struct node *node, int fd,
		      const struct identity *identity)
{
	const struct pattern_level *level = &node->pattern->levels[node->depth];
	struct tree *tree = &slice->rules->tree;
	struct survey survey;
	const int result = survey_take(tree->inotify, fd, identity, level, &survey);
	AUTO_BUFFER struct buffer names = survey.names;

	if (result) {
		take_failure(slice, node, -result);
		return;
	}
	tree_dequeue(tree, node);
	tree_set_watch(tree, node, survey.watch);
	if (level->literal)
		tree_touch_child(tree, node, level->literal);
	for (size_t at = 0; at < names.length; at += strlen(names.data + at) + 1)
		tree_touch_child(tree, node, names.data + at);
	if (survey.is_cut_short)
		give_up(slice, node, E2BIG, "it has too many entries to list; narrow the rule");
}

static bool has_hooks(struct slice *slice, struct node *node)
{
	const struct search *search = node->search;
	const struct host *host = slice->rules->host;
	const uint32_t needs = search->rule
				       ? terms_needs(&search->rule->terms)
				       : registry_needs_to_add(host->registry, search->options);
	struct error error;
	int result = 0;

	/* With those of the unmounted roots, since a match may be one of them. */
	if (needs & ~slice->needs_met)
		result = needs_require(host->kernel, needs | registry_needs(host->registry, true),
				       &error);
	slice->awaits_hooks = result == -EINPROGRESS;
	if (result && !slice->awaits_hooks)
		give_up(slice, node, ENOTSUP, error.text);
	if (!result) {
		slice->needs_met |= needs;
		slice->rules->needs |= needs;
	}
	return !result;
}

/* Returns whether it has kept the descriptor. */
static bool take_match(struct slice *slice, struct node *node, int fd,
		       const struct identity *identity)
{
	struct registry *registry = slice->rules->host->registry;
	const struct root *root;

	/* What will be mounted there is the match. */
	if (identity->magic == AUTOFS_SUPER_MAGIC) {
		take_failure(slice, node, ENOENT);
		return false;
	}
	if (!has_hooks(slice, node))
		return false;
	root = registry_find_directory(registry, identity);
	if (root && node->search->rule) {
		node->handle = root->handle;
		tree_dequeue(&slice->rules->tree, node);
		return false;
	}
	if (!slice->has_room && node->search->rule) {
		give_up(slice, node, ENOSPC,
			"the root table is full; narrow a rule, or remove roots");
		return false;
	}
	registry_prepare_add(registry, fd);
	slice->served += may_have_server(identity->magic);
	slice->candidates[slice->count++] =
		(struct candidate){ node, fd, may_have_server(identity->magic) };
	return true;
}

static void look_at(struct slice *slice, struct node *node)
{
	struct identity identity;
	const int fd = open_node(slice, node, &identity);

	if (fd == -ELOOP && node->depth && node_is_named_outright(node))
		follow_link(slice, node);
	else if (fd < 0)
		take_failure(slice, node, -fd);
	else if (is_served_by_user(&identity))
		give_up(slice, node, EPERM,
			"a user runs its server, which the daemon never asks; register it with 'rootcache add'");
	else if (!node_is_match(node))
		look_into(slice, node, fd, &identity);
	else if (take_match(slice, node, fd, &identity))
		return;
	close_indirect(&fd);
}

static void take_outcome(struct slice *slice, struct node *node, const struct addition *addition)
{
	if (addition->root) {
		node->handle = addition->root->handle;
		tree_dequeue(&slice->rules->tree, node);
	} else if (addition->error.code == ENOENT) {
		take_failure(slice, node, ENOENT);
	} else {
		give_up(slice, node, addition->error.code, addition->error.text);
	}
}

static void add_awaited(struct slice *slice, const struct candidate *candidate)
{
	struct addition addition = { .fd = candidate->fd };

	registry_add(slice->rules->host->registry, &addition, 1, candidate->node->search->options);
	if (addition.root)
		complain("%s has come, and is a root now", candidate->node->path);
	take_outcome(slice, candidate->node, &addition);
}

/* Those that have a server stay in the queue while any question is open. */
static void add_candidates(struct slice *slice, bool has_open_question)
{
	AUTO_FREE struct addition *additions = xcalloc(slice->count, sizeof(*additions));
	struct node *nodes[MOST_ADDITIONS];
	size_t count = 0;

	for (const struct candidate *each = slice->candidates;
	     each < slice->candidates + slice->count; each++) {
		const struct rule *rule = each->node->search->rule;

		if (each->has_server && has_open_question)
			continue;
		if (!rule) {
			add_awaited(slice, each);
			continue;
		}
		nodes[count] = each->node;
		additions[count++] =
			(struct addition){ each->fd, rule->name, .terms = node_terms(each->node) };
	}
	if (count)
		registry_add(slice->rules->host->registry, additions, count,
			     (struct add_options){ .counts = COUNT_UNSAID });
	for (size_t i = 0; i < count; i++) {
		take_outcome(slice, nodes[i], &additions[i]);
		labels_free(&additions[i].terms.labels);
	}
}

enum scan_result scan_slice(struct rules *rules)
{
	const int64_t deadline = monotonic_ns() + SLICE_NS;
	struct slice slice = { .rules = rules,
			       .has_room = registry_room_for_rules(rules->host->registry) };
	struct node *node = TAILQ_FIRST(&rules->tree.queue);

	questions_allow();
	while (node && slice.count < MOST_ADDITIONS && slice.served < MOST_SERVED &&
	       !slice.awaits_hooks) {
		struct node *next = TAILQ_NEXT(node, in_queue);

		look_at(&slice, node);
		node = monotonic_ns() < deadline ? next : NULL;
	}
	add_candidates(&slice, questions_close());
	while (slice.count)
		close(slice.candidates[--slice.count].fd);
	if (questions_await(&rules->asker))
		return SCAN_AWAITS_SERVER;
	return slice.awaits_hooks ? SCAN_AWAITS_HOOKS : SCAN_GOES_ON;
}

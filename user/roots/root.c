/* One root: the names of its states, its options, its end, and what lies within it. */
#include "roots/root.h"

#include <string.h>

#include "base/alloc.h"
#include "base/path.h"
#include "kernel/needs.h"

const char *const root_state_names[ROOT_STATES] = { "active", "deleted", "unmounted" };

uint32_t terms_needs(const struct terms *terms)
{
	return NEED_ANSWERS | count_set_needs(terms->counts) | (terms->names ? NEED_NAMES : 0) |
	       (terms->record_seconds ? NEED_TIMING | NEED_HOT | NEED_PAGES | NEED_FAULTS : 0);
}

struct terms root_terms(const struct root *root)
{
	return (struct terms){ root->names, root->counts, root->labels, root->record_seconds,
			       root->record_depth };
}

uint32_t root_needs(const struct root *root)
{
	const struct terms terms = root_terms(root);

	return terms_needs(&terms);
}

bool is_rule_name(const char *name)
{
	const size_t length =
		strspn(name, "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789-_.");

	return length && length <= MAX_RULE_NAME && !name[length];
}

static void replace_terms(struct terms *to, struct terms from)
{
	labels_free(&to->labels);
	*to = from;
	to->labels = (struct labels){ 0 };
	labels_merge(&to->labels, &from.labels);
}

void root_set_terms(struct root *root, struct terms terms)
{
	root->names = terms.names;
	root->counts = terms.counts;
	root->record_seconds = terms.record_seconds;
	root->record_depth = terms.record_depth;
	labels_free(&root->labels);
	labels_merge(&root->labels, &terms.labels);
}

static void add_terms(struct root *root, const struct terms *more)
{
	root->names |= more->names;
	root->counts |= more->counts;
	labels_merge(&root->labels, &more->labels);
	if (more->record_seconds &&
	    (!root->record_seconds || more->record_depth > root->record_depth))
		root->record_depth = more->record_depth;
	if (more->record_seconds > root->record_seconds)
		root->record_seconds = more->record_seconds;
}

void root_set_rule(struct root *root, const char *name, const struct terms *terms)
{
	if (!root->rule) {
		root->is_rules_alone = !root->permanent || root->user;
		if (!root->is_rules_alone)
			replace_terms(&root->by_hand, root_terms(root));
	}
	free(root->rule);
	root->rule = xstrdup(name);
	root->permanent = true;
	root->user = 0;
	root->unmatched_ns = 0;
	replace_terms(&root->by_rule, *terms);
	root_set_terms(root, *terms);
	add_terms(root, &root->by_hand);
}

void root_drop_rule(struct root *root)
{
	if (!root->rule)
		return;
	root->permanent = !root->is_rules_alone;
	root_set_terms(root, root->is_rules_alone ? (struct terms){ .counts = root->counts }
						  : root->by_hand);
	replace_terms(&root->by_hand, (struct terms){ 0 });
	replace_terms(&root->by_rule, (struct terms){ 0 });
	free(root->rule);
	root->rule = NULL;
	root->is_rules_alone = false;
	root->unmatched_ns = 0;
}

bool root_gives_way(const struct root *root)
{
	return root->is_rules_alone && !root->holds &&
	       (root->unmatched_ns || root->state != ROOT_ACTIVE);
}

void root_copy_options(struct root *to, const struct root *from)
{
	to->state = from->state;
	root_set_terms(to, root_terms(from));
	to->user = from->user;
	free(to->rule);
	to->rule = from->rule ? xstrdup(from->rule) : NULL;
	replace_terms(&to->by_rule, from->by_rule);
	replace_terms(&to->by_hand, from->by_hand);
	to->is_rules_alone = from->is_rules_alone;
	to->unmatched_ns = from->unmatched_ns;
	to->permanent = from->permanent;
	to->holds = from->holds;
	to->roots_holds = from->roots_holds;
}

void root_free_options(struct root *root)
{
	labels_free(&root->labels);
	labels_free(&root->by_rule.labels);
	labels_free(&root->by_hand.labels);
	free(root->rule);
}

void root_free(struct root *root)
{
	if (!root)
		return;
	root_free_options(root);
	free(root->path);
	free(root->first_path);
	free(root->location);
	signature_free(&root->signature);
	free(root);
}

char *path_within_root(struct kernel *kernel, const struct identity *directory,
		       const struct root *root, bool *is_outside)
{
	struct identity outer = root->identity;
	struct identity inner = *directory;
	AUTO_FREE char *top = NULL;
	const char *path, *rest;

	*is_outside = false;
	if (inner.address == outer.address)
		return xstrdup("");
	if (kernel_locate(kernel, &outer, &path) != LOCATION_FOUND)
		return NULL;
	top = xstrdup(path);
	if (kernel_locate(kernel, &inner, &path) != LOCATION_FOUND)
		return NULL;
	rest = path_below(top, path);
	if (rest)
		return xstrdup(rest);
	/* Unless it was the root that moved between the two questions. */
	*is_outside = kernel_locate(kernel, &outer, &path) == LOCATION_FOUND && !strcmp(top, path);
	return NULL;
}

/* Rules: every directory that a pattern matches is a root, for as long as it matches. */
#pragma once

#include "config/config.h"
#include "roots/registry.h"

struct rules;

/* Its `self` is a struct rules. */
extern const struct service rules_service;

/*
 * Takes over `config`, whose rules replace the present ones; roots that they match too are left as
 * they are. It looks at nothing before the loop runs. On failure nothing has changed.
 */
int rules_apply(struct rules *rules, struct config *config, struct error *error);
/* Adds the directory at an absolute path as by hand, once there is one. */
int rules_await(struct rules *rules, const char *path, struct add_options options,
		struct error *error);
/* The same for what is mounted on a root's directory, which then takes that root's place. */
void rules_await_mount(struct rules *rules, const struct root *root, struct add_options options);
/* Called each time that what rules_apply() asked for has been done. */
void rules_on_applied(struct rules *rules, void (*applied)(void *context), void *context);

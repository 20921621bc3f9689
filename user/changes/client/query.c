/* Asking the daemon what has changed since a token. A long answer takes several requests. */
#include "changes/client/query.h"

#include <errno.h>
#include <string.h>

#include "base/alloc.h"
#include "changes/token.h"
#include "changes/wire.h"

enum {
	FEW_PATHS = 50000
};

/* As bytes, but with the slash before every other. */
static int compare_paths(const void *left, const void *right)
{
	const char *a = ((const struct rootcache_changed *)left)->path;
	const char *b = ((const struct rootcache_changed *)right)->path;

	while (*a && *a == *b) {
		a++;
		b++;
	}
	return (*a == '/' ? 1 : (unsigned char)*a * 2) - (*b == '/' ? 1 : (unsigned char)*b * 2);
}

static void sort_and_merge(struct changed_paths *answer)
{
	struct rootcache_changed *paths = answer->paths;
	size_t kept = 0;

	if (answer->count)
		qsort(paths, answer->count, sizeof(*paths), compare_paths);
	for (size_t i = 0; i < answer->count; i++) {
		if (!kept || strcmp(paths[kept - 1].path, paths[i].path) != 0) {
			paths[kept++] = paths[i];
			continue;
		}
		paths[kept - 1].is_tree |= paths[i].is_tree;
		paths[kept - 1].is_file |= paths[i].is_file;
		free((char *)paths[i].path);
	}
	answer->count = kept;
}

static int read_paths(struct rootcache *client, struct changed_paths *answer, size_t *capacity)
{
	struct change change;
	int result;

	while (!(result = wire_read(client, client->timeout_ms, &change)) &&
	       change.type != CHANGE_SYNCED) {
		if (answer->count == *capacity) {
			*capacity = *capacity * 2 + 64;
			answer->paths =
				xreallocarray(answer->paths, *capacity, sizeof(*answer->paths));
		}
		answer->paths[answer->count++] = (struct rootcache_changed){
			.path = xstrdup(change.path),
			.is_tree = change.is_directory,
			.is_file = !change.is_directory && change.type != CHANGE_MODIFY,
		};
	}
	return result;
}

static json_object *page_request(const char *since, unsigned int flags, const char *page)
{
	json_object *request = client_request("changes");
	struct token token;

	/* A foreign one may be of any length, and need not be text. */
	if (since && token_parse(since, strchrnul(since, TOKEN_NOTE) - since, &token))
		json_add_text(request, "since", token_format(token).text);
	json_add_bool(request, "links", flags & QUERY_LINK_SOURCES);
	json_add_text(request, "page", page);
	return request;
}

int query_changes(struct rootcache *client, int directory, const char *since, unsigned int flags,
		  struct changed_paths *answer)
{
	AUTO_FREE char *page = xstrdup("");
	size_t capacity = 0;

	do {
		AUTO_JSON json_object *reply = NULL;
		const int result =
			wire_request(client, page_request(since, flags, page), directory, &reply)
				?: read_paths(client, answer, &capacity);

		if (result)
			return result;
		/* Only the first page's: what changes later may belong on a page that is past. */
		answer->token = answer->token ?: xstrdup(json_get_text(reply, "token") ?: "");
		answer->is_root_temporary = json_get_bool(reply, "temporary");
		answer->complete = json_get_bool(reply, "complete") &&
				   !((flags & QUERY_FEW) && answer->count > FEW_PATHS);
		free(page);
		page = json_get_name(reply, "next_page");
	} while (page && answer->complete);
	if (answer->complete)
		sort_and_merge(answer);
	else
		changed_paths_give_up(answer);
	return 0;
}

void changed_paths_give_up(struct changed_paths *answer)
{
	while (answer->count)
		free((char *)answer->paths[--answer->count].path);
	answer->complete = false;
}

void changed_paths_free(struct changed_paths *answer)
{
	changed_paths_give_up(answer);
	free(answer->paths);
	free(answer->token);
	*answer = (struct changed_paths){ 0 };
}

/* A request for the record: which directory it is about, and its reply. */
#include <errno.h>
#include <inttypes.h>
#include <string.h>

#include "base/alloc.h"
#include "base/mounts.h"
#include "base/path.h"
#include "record/service/internal.h"
#include "roots/ops.h"
#include "roots/visit.h"

/* The path of the innermost recorded root around one, to be freed; or NULL. */
static char *recorded_top(const struct registry *registry, const struct root *inner)
{
	const struct root *found = NULL;

	for (size_t i = 0; i < registry_count(registry); i++) {
		const struct root *root = registry_at(registry, i);

		if (root->record_seconds && root->state == ROOT_ACTIVE &&
		    root->identity.key.device == inner->identity.key.device &&
		    path_below(root->path, inner->path) &&
		    (!found || strlen(root->path) > strlen(found->path)))
			found = root;
	}
	return found ? xstrdup(found->path) : NULL;
}

/* By its root's own path, since the client may see it through another mount. */
static int find_in_root(const struct host *host, struct request *request,
			struct record_query *query)
{
	const struct root *root = roots_root_of_request(host, request);
	AUTO_FREE char *within = NULL;
	struct identity identity;
	bool is_outside;

	if (!root || visit_identify(host, request, &identity))
		return -1;
	within = path_within_root(host->kernel, &identity, root, &is_outside);
	if (!within)
		return fail(&request->error, ENAMETOOLONG,
			    "its path is too long; name a directory above it");
	query->directory =
		xformat("%s%s%s", root->path, *within && root->path[1] ? "/" : "", within);
	query->top = recorded_top(host->registry, root);
	return 0;
}

static char *mount_point_of(const char *path)
{
	AUTO_MOUNTS struct mount_table mounts = { 0 };
	const char *point = "/";

	mounts_read(&mounts);
	for (size_t i = 0; i < mounts.count; i++)
		if (path_below(mounts.entries[i].point, path) &&
		    strlen(mounts.entries[i].point) > strlen(point))
			point = mounts.entries[i].point;
	return xstrdup(point);
}

/* Root may ask by path alone, for what has been deleted or is no root any more. */
static int find_directory(const struct host *host, struct request *request,
			  struct record_query *query)
{
	if (request->fd_count && !find_in_root(host, request, query))
		return 0;
	if (request->uid)
		return request->fd_count
			       ? -1
			       : fail(&request->error, ENOENT,
				      "%m; only root can look back at a directory that is gone");
	query->directory = json_get_name(request->body, "path");
	return query->directory && *query->directory == '/'
		       ? 0
		       : fail(&request->error, EPROTO, "'record' needs an absolute \"path\"");
}

struct inquiry *inquiry_new(const struct host *host, struct request *request)
{
	struct inquiry *inquiry = xcalloc(1, sizeof(*inquiry));
	struct record_query *query = &inquiry->query;

	if (find_directory(host, request, query)) {
		inquiry_free(inquiry);
		return NULL;
	}
	inquiry->asked_ns = monotonic_ns();
	query->mount_point = mount_point_of(query->directory);
	query->cgroup = json_get_name(request->body, "cgroup");
	query->viewer = request->uid;
	query->now_ms = wall_clock_ms();
	query->time = (struct stretch){ json_get_int(request->body, "since_ms", 0),
					json_get_int(request->body, "until_ms", INT64_MAX) };
	if (query->time.until_ms > query->now_ms)
		query->time.until_ms = query->now_ms;
	return inquiry;
}

void inquiry_free(struct inquiry *inquiry)
{
	free(inquiry->query.directory);
	free(inquiry->query.top);
	free(inquiry->query.mount_point);
	free(inquiry->query.cgroup);
	buffer_free(&inquiry->reply);
	free(inquiry);
}

static void append_row(const struct row *row, struct buffer *out)
{
	json_append_name(out, "directory", row->directory);
	buffer_puts(out, ",");
	json_append_name(out, "program", row->program);
	buffer_puts(out, ",");
	json_append_name(out, "cgroup", row->cgroup);
	for (size_t figure = 0; figure < HOT_FIGURES; figure++)
		buffer_printf(out, "%s%" PRId64, figure ? "," : ",\"of\":[", row->of[figure]);
	buffer_puts(out, "]");
}

static void append_answer(const struct record_answer *answer, struct buffer *out)
{
	const struct stretch *gaps = (const void *)answer->gaps.data;
	const struct step *sum = &answer->sum;

	buffer_printf(out,
		      "{\"since_ms\":%" PRId64 ",\"until_ms\":%" PRId64 ",\"lost\":%" PRIu64
		      ",\"spilled\":%" PRIu64 ",\"skipped_hooks\":%" PRIu64
		      ",\"unseen\":%u,\"depth\":%u,\"has_doubts\":%s,\"gaps\":[",
		      sum->time.since_ms, sum->time.until_ms, sum->lost, answer->spilled,
		      sum->skipped_hooks, sum->unseen, answer->depth,
		      answer->has_doubts ? "true" : "false");
	for (size_t i = 0; i < answer->gaps.length / sizeof(*gaps); i++)
		buffer_printf(out, "%s%" PRId64 ",%" PRId64, i ? "," : "", gaps[i].since_ms,
			      gaps[i].until_ms);
	buffer_puts(out, "],\"rows\":[");
	for (size_t i = 0; i < sum->rows.count; i++) {
		buffer_puts(out, i ? ",{" : "{");
		append_row(&sum->rows.all[i], out);
		buffer_puts(out, "}");
	}
	buffer_puts(out, "]");
}

void inquiry_answer(struct inquiry *inquiry, struct database *database)
{
	struct record_answer answer;

	if (!database_query(database, &inquiry->query, &answer, &inquiry->error))
		append_answer(&answer, &inquiry->reply);
	record_answer_free(&answer);
}

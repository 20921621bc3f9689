/* A request for the record: which directory it is about, and its reply. */
#include <errno.h>
#include <inttypes.h>
#include <string.h>
#include <sys/param.h>

#include "base/alloc.h"
#include "base/mounts.h"
#include "base/path.h"
#include "record/service/internal.h"
#include "roots/ops.h"
#include "roots/shown.h"
#include "roots/visit.h"
#include "stats/unseen.h"

enum {
	ROWS_FOR_PAGE = 2048,
	STEP_WRITTEN_MS = 500 /* after its end */
};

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

/* A recorded root around `inner` counts even if a bind mount lies between them. */
static void find_boundary(const struct registry *registry, const struct root *inner,
			  struct inquiry *inquiry)
{
	AUTO_FREE char *mount_point =
		mount_point_of(inner ? inner->path : inquiry->query.directory);
	const char *boundary = mount_point;

	for (size_t i = 0; inner && i < registry_count(registry); i++) {
		const struct root *root = registry_at(registry, i);

		if (!root->record_seconds || root->state != ROOT_ACTIVE ||
		    root->identity.key.device != inner->identity.key.device ||
		    !path_below(root->path, inner->path))
			continue;
		inquiry->is_recorded = true;
		if (strlen(root->path) < strlen(boundary))
			boundary = root->path;
	}
	inquiry->query.boundary = xstrdup(boundary);
}

/* By its root's own path, since the client may see it through another mount. */
static int find_in_root(const struct host *host, struct request *request, struct inquiry *inquiry)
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
	inquiry->query.directory =
		xformat("%s%s%s", root->path, *within && root->path[1] ? "/" : "", within);
	find_boundary(host->registry, root, inquiry);
	return 0;
}

static int find_shown_root(const struct host *host, struct request *request,
			   struct inquiry *inquiry)
{
	const struct root *root = shown_root(host, request);

	if (!root)
		return -1;
	inquiry->query.directory = xstrdup(root->path);
	find_boundary(host->registry, root, inquiry);
	return 0;
}

/* Root may ask by path alone, for what has been deleted or is no root any more. */
static int find_directory(const struct host *host, struct request *request, struct inquiry *inquiry)
{
	struct record_query *query = &inquiry->query;

	if (request->is_observer)
		return find_shown_root(host, request, inquiry);
	if (request->fd_count && !find_in_root(host, request, inquiry))
		return 0;
	if (request->uid)
		return request->fd_count
			       ? -1
			       : fail(&request->error, ENOENT,
				      "%m; only root can look back at a directory that is gone");
	query->directory = json_get_name(request->body, "path");
	if (!query->directory || *query->directory != '/')
		return fail(&request->error, EPROTO, "'record' needs an absolute \"path\"");
	query->is_gone = !request->fd_count;
	find_boundary(host->registry, NULL, inquiry);
	return 0;
}

/* It counts as asked before any step, so that no visitor of the page ends one early. */
static void keep_to_written_steps(struct inquiry *inquiry)
{
	struct stretch *time = &inquiry->query.time;
	const int64_t written_ms = (inquiry->query.now_ms - STEP_WRITTEN_MS) / STEP_MS * STEP_MS;

	inquiry->asked_ns = 0;
	if (time->until_ms > written_ms)
		time->until_ms = written_ms;
	if (time->since_ms > time->until_ms)
		time->since_ms = time->until_ms;
}

static bool is_for_page(const struct inquiry *inquiry)
{
	return !inquiry->asked_ns;
}

struct inquiry *inquiry_new(const struct host *host, struct request *request)
{
	struct inquiry *inquiry = xcalloc(1, sizeof(*inquiry));
	struct record_query *query = &inquiry->query;

	if (find_directory(host, request, inquiry)) {
		inquiry_free(inquiry);
		return NULL;
	}
	inquiry->asked_ns = monotonic_ns();
	query->cgroup = json_get_name(request->body, "cgroup");
	query->viewer = request->uid;
	query->now_ms = wall_clock_ms();
	query->time = (struct stretch){ json_get_int(request->body, "since_ms", 0),
					json_get_int(request->body, "until_ms", INT64_MAX) };
	query->time.since_ms = MAX(query->time.since_ms, 0);
	query->time.until_ms = MIN(query->time.until_ms, query->now_ms);
	if (request->is_observer)
		keep_to_written_steps(inquiry);
	return inquiry;
}

void inquiry_free(struct inquiry *inquiry)
{
	free(inquiry->query.directory);
	free(inquiry->query.boundary);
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

static void fold_for_page(struct record_answer *answer)
{
	struct rows *rows = &answer->sum.rows;

	for (size_t i = 0; i < rows->count; i++)
		rows->all[i].is_folded = false;
	rows_fold(rows, ROWS_FOR_PAGE);
	for (size_t i = 0; i < rows->count; i++)
		answer->spilled += rows->all[i].is_folded ? row_events(&rows->all[i]) : 0;
}

static void append_notes_for_page(uint32_t unseen, struct buffer *out)
{
	AUTO_BUFFER struct buffer sentence = { 0 };

	unseen_append_sentence(unseen, &sentence);
	buffer_printf(out, ",\"counts_misses\":%d,", !(unseen & UNSEEN_PAGE_MISS));
	json_append_name(out, "not_seen", sentence.data ?: "");
}

void inquiry_answer(struct inquiry *inquiry, struct database *database)
{
	struct record_answer answer;
	const int result = database_query(database, &inquiry->query, &answer, &inquiry->error);

	if (!result && is_for_page(inquiry)) {
		fold_for_page(&answer);
		append_answer(&answer, &inquiry->reply);
		append_notes_for_page(answer.sum.unseen, &inquiry->reply);
	} else if (!result) {
		append_answer(&answer, &inquiry->reply);
	} else if (inquiry->is_recorded && !strcmp(inquiry->error.text, NO_RECORD)) {
		error_describe(&inquiry->error, ENODATA,
			       "its record has only just begun; the first step takes ten seconds");
	}
	record_answer_free(&answer);
}

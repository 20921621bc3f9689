/* Going the way of git's question, from its configuration to the daemon, up to the first obstacle.
 */
#include "changes/git/status.h"

#include <fcntl.h>
#include <linux/magic.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <sys/vfs.h>

#include "base/alloc.h"
#include "base/path.h"
#include "base/text.h"
#include "changes/client/query.h"
#include "changes/git/answer.h"
#include "changes/git/serve.h"
#include "changes/git/setup.h"
#include "changes/git/token_suffix.h"
#include "changes/shell_word.h"

#define DIR_MARK "DIR" /* in a remedy, it stands for the work tree */
#define INSTALL "run 'rootcache fsmonitor --install " DIR_MARK "'"
/* It gives "true" for yes, on and 1, and "false" for their opposites. */
#define SPELLED_OUT "--type=bool-or-str"

struct finding {
	const char *through; /* "hook" or "socket"; NULL if git does not turn to rootcache */
	char *reason, *remedy;
	bool is_active; /* possibly despite a reason */
	bool is_blind;	/* the daemon gives tokens, but no complete answer */
};

/* Always false. */
static bool obstacle(struct finding *finding, const char *reason, const char *remedy)
{
	finding->reason = xstrdup(reason);
	finding->remedy = xstrdup(remedy);
	return false;
}

static void name_work_tree(struct finding *finding, const char *top)
{
	AUTO_FREE char *word = shell_word(top), *remedy = finding->remedy;
	struct buffer named = { 0 };
	const char *rest = remedy;

	if (!remedy)
		return;
	for (const char *mark; (mark = strstr(rest, " " DIR_MARK)); rest = mark + sizeof(DIR_MARK))
		buffer_printf(&named, "%.*s %s", (int)(mark - rest), rest, word);
	buffer_puts(&named, rest);
	finding->remedy = buffer_take(&named);
}

static bool check_answer(const struct repository *repository, struct finding *finding)
{
	AUTO_FREE char *remedy = NULL;
	pid_t server;

	if (git_server_answers(repository, &server))
		return true;
	remedy = server && !kill(server, 0)
			 ? xformat("wake it with 'kill -CONT %d', or " INSTALL " for the hook",
				   server)
			 : xstrdup(INSTALL " for the hook");
	return obstacle(finding, "--serve does not answer, so git hangs", remedy);
}

static bool check_socket(const struct repository *repository, bool is_installed,
			 struct finding *finding)
{
	if (!git_is_served(repository))
		return obstacle(finding,
				"core.fsmonitor is true, and no --serve runs for this work tree",
				is_installed ? "run 'rootcache fsmonitor --serve " DIR_MARK
					       "', or --install for the hook"
					     : INSTALL);
	if (!repository_has_monitor_socket(repository))
		return obstacle(finding, "--serve is running, but this git has no monitor socket",
				"end it, or use a newer git such as 2.55");
	finding->through = "socket";
	return check_answer(repository, finding);
}

static bool check_settings(const struct repository *repository, const char *setting,
			   bool is_installed, struct finding *finding)
{
	AUTO_FREE char *version = repository_get_effective(repository, "core.fsmonitorHookVersion");
	AUTO_FREE char *local =
		GIT_LINE(repository, "config", "--local", SPELLED_OUT, "--get", "core.fsmonitor");

	if (is_installed && strcmp(setting ?: "", local ?: "") != 0 && !git_is_our_hook(setting))
		return obstacle(finding, "another core.fsmonitor overrules the repository's",
				"unset the one that 'git -C " DIR_MARK
				" config --show-origin core.fsmonitor' shows");
	if (setting && !strcmp(setting, "true"))
		return check_socket(repository, is_installed, finding);
	if (setting && !strcmp(setting, "false"))
		return obstacle(finding, "core.fsmonitor is false", INSTALL);
	if (!git_is_our_hook(setting))
		return obstacle(finding,
				setting ? "core.fsmonitor names something else"
					: "the hook is not installed",
				INSTALL);
	if (version && strcmp(version, "2") != 0)
		return obstacle(finding, "core.fsmonitorHookVersion is not 2", INSTALL);
	finding->through = "hook";
	return true;
}

/* The gits that have a monitor of their own refuse any on these. */
static bool check_file_system(const struct repository *repository, struct finding *finding)
{
	static const uint32_t remote[] = { NFS_SUPER_MAGIC,  SMB_SUPER_MAGIC,  CIFS_SUPER_MAGIC,
					   SMB2_SUPER_MAGIC, FUSE_SUPER_MAGIC, AFS_SUPER_MAGIC,
					   CODA_SUPER_MAGIC };
	struct statfs about = { 0 };

	statfs(".", &about);
	for (size_t i = 0; i < ARRAY_SIZE(remote); i++)
		if ((uint32_t)about.f_type == remote[i] &&
		    repository_has_monitor_socket(repository) &&
		    !repository_is_set(repository, "fsmonitor.allowRemote"))
			return obstacle(
				finding, "git uses no monitor on a network or FUSE file system",
				"if only this machine changes the tree, set fsmonitor.allowRemote");
	return true;
}

/* The daemon's errors have their remedy after a semicolon. */
static bool refusal(struct finding *finding, const struct rootcache *client)
{
	AUTO_FREE char *text = xstrdup(rootcache_error(client));
	char *remedy = strstr(text, "; ");

	if (remedy)
		*remedy = '\0';
	return obstacle(finding, text, remedy ? remedy + strlen("; ") : "see 'rootcache doctor'");
}

static bool check_daemon(struct finding *finding)
{
	AUTO_CLOSE int directory = path_open(AT_FDCWD, ".", O_PATH);
	AUTO_CHANGED_PATHS struct changed_paths first = { 0 };
	AUTO_CHANGED_PATHS struct changed_paths second = { 0 };
	AUTO_CLIENT struct rootcache *client = NULL;

	if (answer_has_mounts(directory))
		return obstacle(finding, "something is mounted inside the work tree",
				"unmount what 'findmnt' lists below it");
	if (answer_connect(&client) || query_changes(client, directory, NULL, 0, &first) ||
	    query_changes(client, directory, first.token, 0, &second))
		return refusal(finding, client);
	finding->is_blind = !second.complete;
	if (finding->is_blind)
		return obstacle(finding, "the daemon cannot tell what changes here",
				"see 'rootcache doctor'");
	if (second.is_root_temporary)
		obstacle(finding, "its root lasts only as long as a watch", INSTALL);
	return true;
}

/* As git runs it. It names a program and an instance, which need not be this one's. */
static bool hook_answers(const struct repository *repository, const char *hook)
{
	AUTO_FREE char *alias = xformat("alias.rootcache-hook=!%s", hook);
	AUTO_BUFFER struct buffer answer = { 0 };

	return !GIT(repository, &answer, "-c", alias, "rootcache-hook", "2", NO_TOKEN) &&
	       answer.length && strcmp(answer.data, NO_TOKEN) != 0;
}

static void examine(const struct repository *repository, bool is_installed, struct finding *finding)
{
	AUTO_FREE char *setting =
		GIT_LINE(repository, "config", SPELLED_OUT, "--get", "core.fsmonitor");
	struct finding own = { 0 };
	bool is_hook, is_well;

	if (!check_settings(repository, setting, is_installed, finding) ||
	    !check_file_system(repository, finding))
		return;
	is_hook = !strcmp(finding->through, "hook");
	is_well = check_daemon(&own);
	finding->is_active = is_hook ? hook_answers(repository, setting) && !own.is_blind : is_well;
	if (finding->is_active == is_well && own.reason)
		obstacle(finding, own.reason, own.remedy);
	else if (!finding->is_active)
		obstacle(finding, "the hook's command fails, or asks another instance", INSTALL);
	free(own.reason);
	free(own.remedy);
}

static void print_finding(const char *top, const struct finding *finding)
{
	AUTO_FREE char *verdict = finding->is_active
					  ? xformat("in effect, through the %s", finding->through)
					  : xstrdup("not in effect");
	AUTO_FREE char *line = finding->reason
				       ? xformat("%s: the monitor is %s%s %s; %s", top, verdict,
						 finding->is_active ? ", but" : ":",
						 finding->reason, finding->remedy)
				       : xformat("%s: the monitor is %s", top, verdict);
	AUTO_FREE char *safe = text_safe(line);

	puts(safe);
}

int git_status(const char *directory, bool json)
{
	AUTO_REPOSITORY struct repository repository = { 0 };
	AUTO_JSON json_object *report = NULL;
	AUTO_FREE char *hook = NULL;
	struct finding finding = { 0 };

	if (!repository_find_as_owner(directory, &repository))
		return EXIT_ERROR;
	if (chdir(repository.top))
		return complain("%s: cannot enter it: %m; check its permissions", repository.top);
	repository.is_quiet = true;
	hook = git_installed_hook(&repository);
	examine(&repository, hook, &finding);
	name_work_tree(&finding, repository.top);
	report = git_describe(repository.top, hook || finding.through, finding.is_active);
	json_add_text(report, "through", finding.is_active ? finding.through : NULL);
	json_add_name(report, "reason", finding.reason);
	json_add_name(report, "remedy", finding.remedy);
	if (json)
		json_print_line(report);
	else
		print_finding(repository.top, &finding);
	free(finding.reason);
	free(finding.remedy);
	return finding.is_active ? EXIT_OK : EXIT_NEGATIVE;
}

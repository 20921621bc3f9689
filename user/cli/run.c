/* rootcache run and start: the daemon, in the foreground or the background. */
#include <stdio.h>
#include <string.h>
#include <sys/wait.h>

#include "base/alloc.h"
#include "base/args.h"
#include "base/json.h"
#include "base/operands.h"
#include "base/path.h"
#include "base/text.h"
#include "cli/commands.h"
#include "cli/defaults_file.h"
#include "daemon/daemon.h"
#include "process/daemonize.h"
#include "roots/count_set.h"

/* A setting's key is KEY_SETTINGS plus its number. */
enum {
	KEY_CONFIG = 256,
	KEY_DEFAULTS,
	KEY_SETTINGS
};

/* What a starting daemon tells whoever waits for it. */
struct news {
	struct error error; /* with code 0 it is ready, and any text is a warning */
	pid_t pid;
	enum backend backend;
	char url[128];
};

static const struct argp_option options[] = {
	{ "backend", KEY_SETTINGS + SETTING_BACKEND, "NAME", 0,
	  "auto (the default), vfs or tracepoint", 0 },
	{ "capacity", KEY_SETTINGS + SETTING_CAPACITY, "N", 0,
	  "Directories that the cache holds (default: by the machine's memory; 0: no cache)", 0 },
	{ "config", KEY_CONFIG, "FILE", 0,
	  "Take rules, and the options that are not given here, from FILE and FILE.d/*.conf", 0 },
	{ "count", KEY_SETTINGS + SETTING_COUNT, "LIST", 0,
	  "What to count in each DIR, and in the roots that watch, fsmonitor and mount register: any of " COUNT_CHOICES
	  " (default: io,lookups)",
	  0 },
	ABBREVIATION("co"),
	{ "defaults", KEY_DEFAULTS, "FILE", 0,
	  "Take more options and DIRs from ROOTCACHE_OPTIONS, as FILE or else the environment sets it; those DIRs may come later",
	  0 },
	{ "listen", KEY_SETTINGS + SETTING_LISTEN, "[HOST:]PORT", 0,
	  "Serve the dashboard and /metrics over HTTP; a bare port means loopback", 0 },
	{ "names", KEY_SETTINGS + SETTING_NAMES, NULL, 0,
	  "Keep the names of each DIR in the name cache", 0 },
	{ "show-directories", KEY_SETTINGS + SETTING_SHOW_DIRECTORIES, NULL, 0,
	  "Let the web page name the directories below a root, to whoever can reach it", 0 },
	{ "user-roots", KEY_SETTINGS + SETTING_USER_ROOTS, "N", 0,
	  "Let each user register N directories of their own (default: 0)", 0 },
	{ 0 },
};

struct invocation {
	struct daemon_options options;
	const char *defaults, *config;
	const char *overruled_config;
	bool json;
};

static error_t parse_option(int key, char *value, struct argp_state *state)
{
	struct invocation *invocation = state->input;
	const enum setting setting = key - KEY_SETTINGS;
	struct error error;

	if (key == KEY_DEFAULTS) {
		invocation->defaults = value;
	} else if (key == KEY_CONFIG) {
		if (invocation->config && strcmp(invocation->config, value) != 0)
			invocation->overruled_config = invocation->config;
		invocation->config = value;
	} else if (key < KEY_SETTINGS || setting >= SETTINGS) {
		return ARGP_ERR_UNKNOWN;
	} else if (settings_set(&invocation->options.given, setting, value ?: "yes", &error)) {
		AUTO_FREE char *shown = text_safe(error.text);

		argp_error(state, "--%s %s", setting_names[setting], shown);
	}
	return 0;
}

/* A service must start although a disk is late, so the first `awaitable` of them may be missing. */
static bool take_directories(const struct args *args, int awaitable, struct daemon_options *chosen)
{
	AUTO_MOUNTS struct mount_table mounts = { 0 };

	chosen->directories = xcalloc(args->count, sizeof(char *));
	chosen->awaited = xcalloc(args->count, sizeof(char *));
	for (int i = 0; i < args->count; i++) {
		char *path = args->operands[i];

		if (i < awaitable && *path && access(path, F_OK)) {
			complain(
				"warning: %s is not there yet (%m); it becomes a root when it comes",
				path);
			chosen->awaited[chosen->awaited_count++] = path_absolute(path);
			continue;
		}

		AUTO_CLOSE int fd = operand_open(path, true);

		if (fd < 0)
			return false;
		operand_warn_of_mounts(fd, &mounts);
		chosen->directories[chosen->directory_count++] = path;
		chosen->service_count += i < awaitable;
	}
	return true;
}

/* The service always names the file, and not every machine that it runs on has one. */
static bool take_config(struct invocation *invocation)
{
	struct daemon_options *chosen = &invocation->options;
	struct error error;

	if (invocation->overruled_config)
		complain("warning: only %s is read, and not %s; put more files in %s.d",
			 invocation->config, invocation->overruled_config, invocation->config);
	chosen->config = invocation->config
				 ? config_load(invocation->config, invocation->defaults, &error)
				 : config_new();
	if (!chosen->config)
		complain("%s", error.text);
	else if (invocation->config)
		chosen->config_path = path_absolute(invocation->config);
	return chosen->config;
}

static void warn_of_idle_settings(const struct daemon_options *chosen)
{
	const struct daemon_settings settings =
		settings_combine(chosen->config->settings, &chosen->given);

	if (settings.shows_directories && !*settings.listen)
		complain("warning: --show-directories is for the web page; add --listen PORT");
}

/* False if a directory or a file is bad: that is better found before anything is loaded. */
static bool read_options(const char *summary, int argc, char **argv, struct invocation *invocation)
{
	const struct syntax syntax = {
		"[DIR...]", summary, 0, ARGS_ANY, true, options, parse_option
	};
	struct args args = args_parse(&syntax, argc, argv, invocation);
	const int typed = args.count;

	if (invocation->defaults) {
		argv = defaults_extend(invocation->defaults, &argc, argv);
		if (!argv)
			return false;
		invocation->config = NULL;
		args = args_parse(&syntax, argc, argv, invocation);
	}
	invocation->json = args.json;
	if (!take_directories(&args, args.count - typed, &invocation->options) ||
	    !take_config(invocation))
		return false;
	warn_of_idle_settings(&invocation->options);
	return true;
}

static void invocation_free(struct invocation *invocation)
{
	struct daemon_options *chosen = &invocation->options;

	while (chosen->awaited_count)
		free(chosen->awaited[--chosen->awaited_count]);
	free(chosen->awaited);
	free(chosen->directories);
	free((char *)chosen->config_path);
}

#define AUTO_INVOCATION __attribute__((cleanup(invocation_free)))

static struct news news_of_readiness(enum backend backend, const char *url)
{
	struct news news = { .pid = getpid(), .backend = backend };

	snprintf(news.url, sizeof(news.url), "%s", url ? url : "");
	return news;
}

static void print_readiness(const struct news *news, bool json)
{
	AUTO_JSON json_object *object = must(json_object_new_object());

	json_add_int(object, "pid", news->pid);
	json_add_text(object, "backend", backend_names[news->backend]);
	json_add_text(object, "version", ROOTCACHE_VERSION);
	json_add_text(object, "url", *news->url ? news->url : NULL);
	if (json)
		json_print_line(object);
	else
		printf("rootcache is ready: pid %d, backend %s%s%s\n", news->pid,
		       backend_names[news->backend], *news->url ? ", dashboard at " : "",
		       news->url);
	fflush(stdout);
}

static void announce_here(void *json, enum backend backend, const char *url,
			  const char *warning __attribute__((unused)))
{
	struct news news = news_of_readiness(backend, url);

	print_readiness(&news, *(bool *)json);
	/* The daemon does not fail because nobody reads this line. */
	clearerr(stdout);
}

int cmd_run(int argc, char **argv)
{
	AUTO_INVOCATION struct invocation invocation = { 0 };
	struct error error;

	if (!read_options(
		    "Run the daemon in the foreground, and register each DIR.\vSIGINT and SIGTERM stop it as 'rootcache stop' does. SIGHUP reloads its --config, and stops it if it has none.",
		    argc, argv, &invocation))
		return EXIT_ERROR;
	invocation.options.ready = announce_here;
	invocation.options.context = &invocation.json;
	return daemon_run(&invocation.options, &error) ? complain("%s", error.text) : EXIT_OK;
}

/* `context` is the pipe to the parent, which is -1 afterwards. */
static void announce_to_parent(void *context, enum backend backend, const char *url,
			       const char *warning)
{
	struct news news = news_of_readiness(backend, url);
	int *pipe = context;

	error_describe(&news.error, 0, "%s", warning ?: "");
	write_all(*pipe, &news, sizeof(news));
	close(*pipe);
	*pipe = -1;
}

static int run_detached(struct daemon_options chosen, int pipe)
{
	struct news failure = { 0 };

	chosen.logs_to_file = true;
	chosen.ready = announce_to_parent;
	chosen.context = &pipe;
	if (!daemon_run(&chosen, &failure.error))
		return EXIT_OK;
	if (pipe < 0)
		return complain("%s", failure.error.text);
	write_all(pipe, &failure, sizeof(failure));
	return EXIT_ERROR;
}

int cmd_start(int argc, char **argv)
{
	AUTO_INVOCATION struct invocation invocation = { 0 };
	struct news news;
	ssize_t received;
	pid_t child;
	int pipe;

	if (!read_options(
		    "Start the daemon in the background, register each DIR, and return once it is ready.",
		    argc, argv, &invocation))
		return EXIT_ERROR;
	child = daemonize_fork(&pipe);
	if (!child)
		return run_detached(invocation.options, pipe);
	config_free(invocation.options.config);
	if (child < 0)
		return complain("cannot start a process: %m");
	received = TEMP_FAILURE_RETRY(read(pipe, &news, sizeof(news)));
	close(pipe);
	if (received == sizeof(news) && !news.error.code) {
		if (*news.error.text)
			complain("warning: %s", news.error.text);
		print_readiness(&news, invocation.json);
		return EXIT_OK;
	}
	waitpid(child, NULL, 0);
	return complain("%s",
			received == sizeof(news)
				? news.error.text
				: "the daemon died while starting; 'rootcache run' shows why");
}

/* rootcache doctor: what this machine supports, and what to do about the rest. */
#include <errno.h>
#include <stdio.h>
#include <string.h>
#include <sys/fanotify.h>
#include <sys/utsname.h>

#include "base/alloc.h"
#include "base/args.h"
#include "base/home.h"
#include "base/json.h"
#include "base/table.h"
#include "config/config.h"
#include "doctor/checks.h"
#include "doctor/commands.h"
#include "doctor/consult.h"
#include "doctor/container.h"
#include "doctor/root_health.h"
#include "doctor/watchable.h"
#include "kernel/kernel.h"
#include "roots/state_file.h"

enum {
	KEY_CONFIG = 256
};

static const char *const backend_remedies[BACKENDS] = {
	[BACKEND_VFS] =
		"It needs fentry programs (CONFIG_FUNCTION_TRACER, kernel.ftrace_enabled=1, no policy against them; on arm64, Linux 6.4). Without it, any rename invalidates and lookups are not seen",
	[BACKEND_TRACEPOINT] =
		"It needs CONFIG_FTRACE_SYSCALLS=y. ROOTCACHE_DEBUG=1 shows the kernel's own words",
};

static bool run_check(json_object *checks, const char *name, int (*check)(struct error *error),
		      const char *good_news)
{
	struct error error;
	int result = check(&error);

	return checks_record(checks, name, result, result ? error.text : good_news);
}

static void describe_trial(enum backend backend, const struct trial *trial, struct buffer *detail)
{
	const uint32_t traits = trial->traits.set;

	buffer_puts(detail, "attaches");
	if (trial->missing.length)
		buffer_printf(detail, ", but not to %s; what depends on that falls back or is n/a",
			      trial->missing.data);
	if (trial->bypassed.length)
		buffer_printf(
			detail,
			". But this kernel's build goes past %s, so counts and changes will be missing; use another backend, and report this to rootcache",
			trial->bypassed.data);
	if (trial->unchecked.code)
		buffer_printf(detail, ". Whether the kernel calls the hooks is unknown (%s)",
			      trial->unchecked.text);
	if (!trial->traits.rename_lock && !(traits & TRAIT_HOOKS_TRACK_MOVES))
		buffer_puts(
			detail,
			". Nothing is cached, since no move would be certain to show; that needs CONFIG_KALLSYMS_ALL=y and kernel.kptr_restrict below 2, or else tracefs and perf_event_open(2)");
	if (backend == BACKEND_VFS && (traits & TRAIT_PREEMPTS) && !(traits & TRAIT_GUARDED))
		buffer_puts(
			detail,
			". Load elsewhere can make watches overflow, since this kernel preempts hooks; add bpf to the boot option lsm=");
}

/* Returns whether it loads. */
static bool check_backend(json_object *checks, enum backend backend)
{
	AUTO_BUFFER struct buffer detail = { 0 };
	struct trial trial = { 0 };
	struct error error;
	int result = kernel_try_backend(backend, &trial, &error);

	if (!result)
		describe_trial(backend, &trial, &detail);
	else if (result == -KERNEL_REJECTED)
		buffer_puts(&detail, error.text);
	else
		buffer_printf(&detail, "%s. %s", error.text, backend_remedies[backend]);
	buffer_free(&trial.missing);
	checks_record(checks, backend_names[backend], result || trial.bypassed.length, detail.data);
	buffer_free(&trial.bypassed);
	return !result;
}

static int check_fanotify(struct error *error)
{
	AUTO_CLOSE int fd = fanotify_init(FAN_CLOEXEC | FAN_REPORT_DFID_NAME_TARGET, 0);

	if (fd < 0)
		return fail(
			error, errno,
			"not available (%m), so the tracepoint backend has no change stream; it needs CONFIG_FANOTIFY=y");
	return 0;
}

static int check_fuse(struct error *error)
{
	if (access("/dev/fuse", F_OK))
		return fail(error, errno,
			    "/dev/fuse: %m; 'rootcache mount' needs it: modprobe fuse");
	return 0;
}

static int check_state(struct error *error)
{
	AUTO_FREE char *directory = home_directory(NULL, HOME_STATE);
	AUTO_FREE struct state *state = xcalloc(1, sizeof(*state));
	int result = state_load(&(struct state_file){ .directory = directory }, state, error);

	state_free(state);
	return result;
}

static void check_watching(json_object *checks, struct rootcache *daemon, const char *backend)
{
	AUTO_BUFFER struct buffer obstacles = { 0 };

	watchable_find_obstacles(daemon, backend == backend_names[BACKEND_TRACEPOINT], &obstacles);
	if (backend)
		checks_record(checks, "watching", obstacles.length > 0,
			      obstacles.data ?: "no root or mount is known to hide its changes");
}

static void check_roots(json_object *checks, struct rootcache *daemon)
{
	AUTO_BUFFER struct buffer faults = { 0 };

	root_health_find_faults(daemon, &faults);
	checks_record(checks, "roots", faults.length > 0,
		      faults.data ?: "no root is known to be mounted over or left out");
}

/* NULL, having said why, if it has a fault. */
static struct config *check_config(json_object *checks, const char *path)
{
	struct error error;
	struct config *config = config_load(path, false, &error);
	AUTO_BUFFER struct buffer detail = { 0 };

	if (!config) {
		complain("%s", error.text);
		return NULL;
	}
	buffer_printf(&detail, "%s is in order, with %s", path,
		      config->rule_count ? "the rules" : "no rule");
	for (size_t i = 0; i < config->rule_count; i++)
		buffer_printf(&detail, "%s %s", i ? "," : "", config->rules[i].name);
	checks_record(checks, "config", 0, detail.data);
	return config;
}

/* Returns the name of the backend that the daemon would use, or NULL. */
static const char *examine(json_object *checks, const struct config *config)
{
	const enum backend wanted = config ? config->settings.backend : BACKEND_AUTO;
	AUTO_CLIENT struct rootcache *daemon = NULL;
	const char *chosen = NULL;
	bool privileged =
		run_check(checks, "privilege", kernel_check_privilege, "may load BPF programs");
	bool has_btf = run_check(checks, "btf", kernel_check_btf, "the kernel describes its types");

	container_examine(checks, config);
	if (!privileged)
		return NULL;
	if (run_check(checks, "bpf", kernel_check_features, "tracing programs with loops") &&
	    has_btf)
		for (enum backend backend = BACKEND_VFS; backend < BACKENDS; backend++)
			if (check_backend(checks, backend) && !chosen &&
			    (wanted == BACKEND_AUTO || wanted == backend))
				chosen = backend_names[backend];
	run_check(checks, "fanotify", check_fanotify, "reports names and renames");
	daemon = consult_connect();
	check_watching(checks, daemon, chosen);
	run_check(checks, "fuse", check_fuse, "projections can be mounted");
	run_check(checks, "state", check_state, "nothing is wrong with the stored roots");
	check_roots(checks, daemon);
	return chosen;
}

static void print_text(const char *release, json_object *checks, const char *backend)
{
	struct table *table = table_new("CHECK,RESULT,DETAIL");

	printf("Linux %s\n\n", release);
	for (size_t i = 0; i < json_object_array_length(checks); i++) {
		json_object *check = json_object_array_get_idx(checks, i);

		table_cell(table, "%s", json_get_text(check, "name"));
		table_cell(table, "%s", json_get_bool(check, "ok") ? "yes" : "no");
		table_cell(table, "%s", json_get_text(check, "detail"));
	}
	table_finish(table, stdout);
	if (backend)
		printf("\nrootcache will use the %s backend.\n", backend);
	else
		puts("\nrootcache cannot start until the above is mended.");
}

/* NOLINTNEXTLINE(readability-non-const-parameter): argp's signature */
static error_t parse_option(int key, char *value, struct argp_state *state)
{
	if (key != KEY_CONFIG)
		return ARGP_ERR_UNKNOWN;
	*(const char **)state->input = value;
	return 0;
}

int cmd_doctor(int argc, char **argv)
{
	static const struct argp_option options[] = {
		{ "config", KEY_CONFIG, "FILE", 0,
		  "Check FILE and FILE.d/*.conf first; a fault in them is an error", 0 },
		{ 0 },
	};
	static const struct syntax syntax = {
		.summary =
			"Try each backend, and say which one follows and how to mend the rest. Exit 1 if none loads.",
		.takes_json = true,
		.options = options,
		.parse_option = parse_option,
	};
	const char *path = NULL;
	struct args args = args_parse(&syntax, argc, argv, (void *)&path);
	AUTO_JSON json_object *report = must(json_object_new_object());
	AUTO_JSON json_object *checks = must(json_object_new_array());
	struct config *config = path ? check_config(checks, path) : NULL;
	struct utsname system;
	const char *backend;

	if (path && !config)
		return EXIT_ERROR;
	backend = examine(checks, config);
	config_free(config);
	uname(&system);
	json_add_text(report, "kernel", system.release);
	json_add_text(report, "backend", backend);
	json_object_object_add(report, "checks", json_object_get(checks));
	if (args.json)
		json_print_line(report);
	else
		print_text(system.release, checks, backend);
	return backend ? EXIT_OK : EXIT_NEGATIVE;
}

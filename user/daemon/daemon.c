/* Start-up in order, and the way down from wherever it got to. */
#include "daemon/daemon.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/stat.h>

#include "base/alloc.h"
#include "base/home.h"
#include "base/path.h"
#include "daemon/internal.h"
#include "daemon/lock.h"
#include "daemon/privilege.h"
#include "daemon/process.h"
#include "kernel/needs.h"
#include "trust/anchored_home.h"

#define LAST_CLOSINGS_MS 500

static int claim_home(struct daemon *daemon, const struct daemon_options *options,
		      struct error *error)
{
	if (!(daemon->runtime_directory = home_anchor(HOME_RUNTIME, error)) ||
	    !(daemon->state_directory = home_anchor(HOME_STATE, error)) ||
	    !(daemon->pins = home_anchor(HOME_PINS, error)))
		return -error->code;
	/* Its release is what `stop` waits for. */
	daemon->lock = lock_take(daemon->runtime_directory, error);
	if (daemon->lock < 0)
		return daemon->lock;
	return options->logs_to_file ? process_log_to_file(daemon->runtime_directory, error) : 0;
}

static struct add_options add_options_of(const struct daemon_settings *settings)
{
	return (struct add_options){ settings->names ? ADD_NAMES : 0, settings->counts,
				     .counts_if_new = COUNT_DEFAULT };
}

/* Before any root is marked. What turns out not to be needed goes a moment later. */
static int attach_first_hooks(struct daemon *daemon, struct error *error)
{
	const struct host *host = &daemon->host;

	return needs_meet_now(
		host->kernel,
		daemon->options->directory_count
			? registry_needs_to_add(host->registry, add_options_of(&daemon->settings))
			: registry_needs(host->registry, true),
		error);
}

static int add_directories(struct daemon *daemon, const struct daemon_options *options,
			   struct error *error)
{
	size_t count = options->directory_count;
	AUTO_FREE struct addition *additions = xcalloc(count, sizeof(*additions));
	AUTO_FREE bool *may_be_mount_point = xcalloc(count, sizeof(bool));
	int result = 0;

	for (size_t i = 0; i < count; i++)
		additions[i].fd = path_open(AT_FDCWD, options->directories[i], O_PATH);
	for (size_t i = 0; i < options->service_count; i++)
		may_be_mount_point[i] =
			path_is_empty(path_open(additions[i].fd, ".",
						O_RDONLY | O_DIRECTORY | O_NOATIME)) > 0;
	if (count)
		registry_add(daemon->host.registry, additions, count,
			     add_options_of(&daemon->settings));
	for (size_t i = 0; i < count; i++) {
		if (!additions[i].root && !result)
			result = fail(error, additions[i].error.code, "%s: %s",
				      options->directories[i], additions[i].error.text);
		if (additions[i].root && may_be_mount_point[i])
			rules_await_mount(services_rules(&daemon->services), additions[i].root,
					  add_options_of(&daemon->settings));
		close_indirect(&additions[i].fd);
	}
	for (size_t i = 0; i < options->awaited_count && !result; i++)
		result = rules_await(services_rules(&daemon->services), options->awaited[i],
				     add_options_of(&daemon->settings), error);
	return result;
}

static bool is_foreign(const char *directory)
{
	struct stat status;

	return stat(directory, &status) || status.st_uid != geteuid();
}

static int shed_privilege(struct daemon *daemon, struct error *error)
{
	struct privilege_needs needs = {
		.administers =
			kernel_instance(daemon->host.kernel)->backend == BACKEND_TRACEPOINT ||
			kernel_pins_are_mounted(daemon->pins),
		.restarts_web = daemon->web.pid,
		.writes_foreign_home = is_foreign(daemon->runtime_directory) ||
				       is_foreign(daemon->state_directory),
	};

	if (chdir("/"))
		return fail(error, errno, "cannot change to /: %m");
	return privilege_keep_only(needs, error);
}

static int open_doors(struct daemon *daemon, struct error *error)
{
	struct server *server = daemon->host.server;
	int socket = daemon->web.socket;

	daemon->web.socket = -1;
	if (socket >= 0 && server_add_observer(server, socket))
		return fail(error, ENOMEM, "cannot connect to the HTTP process: %m");
	return server_listen(server, daemon->runtime_directory, error);
}

static void on_rules_applied(void *context)
{
	struct daemon *daemon = context;
	const struct daemon_options *options = daemon->options;
	AUTO_FREE char *warning = NULL;

	server_retry(daemon->host.server);
	if (daemon->is_ready)
		return;
	daemon->is_ready = true;
	warning = registry_take_warning(daemon->host.registry);
	release_freed_memory();
	process_notify("READY=1");
	options->ready(options->context, kernel_instance(daemon->host.kernel)->backend,
		       daemon->web.url, warning);
}

static int start_rules(struct daemon *daemon, struct error *error)
{
	struct config *config = daemon->first_config;

	daemon->first_config = NULL;
	rules_on_applied(services_rules(&daemon->services), on_rules_applied, daemon);
	return config_put_in_force(daemon, config, error);
}

static int start(struct daemon *daemon, const struct daemon_options *options, struct error *error)
{
	const struct daemon_settings *settings = &daemon->settings;
	struct kernel_options wanted = { .backend = settings->backend,
					 .capacity = settings->capacity };
	struct host *host = &daemon->host;
	int result = kernel_check_privilege(error);

	daemon->signals = result ?: process_prepare(error);
	if (daemon->signals < 0)
		return daemon->signals;
	result = claim_home(daemon, options, error);
	wanted.pins = daemon->pins;
	if (!result && *settings->listen)
		result = web_process_start(settings->listen, &daemon->web, error);
	result = result ?: registry_open(daemon->state_directory, &host->registry, error);
	result = result ?: kernel_open(&wanted, &host->kernel, error);
	result = result ?: attach_first_hooks(daemon, error);
	if (result)
		return result;

	daemon->shown_pins = realpath(daemon->pins, NULL) ?: xstrdup(daemon->pins);
	host->state_directory = daemon->state_directory;
	host->loop = loop_new();
	host->server = host->loop ? server_new(host->loop) : NULL;
	if (!host->server)
		return fail(error, errno, "cannot create the event loop: %m");
	daemon->reporter.host = host;
	server_add_ops(host->server, daemon_ops, daemon);
	result = signals_start(daemon, error) ?: periodic_start(daemon, error);
	result = result ?: services_start(&daemon->services, host, error);
	result = result ?: start_rules(daemon, error);
	result = result
			 ?: registry_start(host->registry, host->loop, host->kernel,
					   services_root_changed, &daemon->services, error);
	result = result ?: add_directories(daemon, options, error);
	result = result ?: shed_privilege(daemon, error);
	return result ?: open_doors(daemon, error);
}

static int serve(struct daemon *daemon, struct error *error)
{
	const int result = loop_run(daemon->host.loop);

	process_notify("STOPPING=1");
	/* So that the next start looks for each root where it is now. */
	registry_refresh_all(daemon->host.registry, REFRESH_PATH);
	registry_commit(daemon->host.registry);
	return result ? fail(error, -result, "the event loop failed: %m") : 0;
}

static int shut_down(struct daemon *daemon, int result, struct error *error)
{
	struct host *host = &daemon->host;
	/* A start that fails leaves adopted pins as it found them. */
	bool unloads = host->kernel && !(result && kernel_was_adopted(host->kernel));
	struct error ignored;
	bool is_stuck;

	questions_cancel(&daemon->reloader);
	is_stuck = !server_free(host->server, LAST_CLOSINGS_MS);
	services_stop(&daemon->services);
	reporter_free(&daemon->reporter);
	registry_close(host->registry);
	loop_remove(daemon->tick);
	loop_remove(daemon->hooks_changed);
	loop_remove(daemon->signal_source);
	loop_free(host->loop);
	kernel_close(host->kernel);
	if (unloads && kernel_unload(daemon->pins, result ? &ignored : error) < 0 && !result)
		result = -error->code;
	web_process_finish(&daemon->web);
	close_indirect(&daemon->signals);
	config_free(daemon->first_config);
	free(daemon->runtime_directory);
	free(daemon->state_directory);
	free(daemon->pins);
	free(daemon->shown_pins);
	/* A thread that a user's descriptor blocks would keep the process, and its lock, alive. */
	if (is_stuck)
		close_indirect(&daemon->lock);
	if (result)
		home_reveal(error);
	return result;
}

int daemon_run(const struct daemon_options *options, struct error *error)
{
	struct daemon daemon = { .options = options,
				 .settings = settings_combine(options->config->settings,
							      &options->given),
				 .first_config = options->config,
				 .lock = -1,
				 .signals = -1,
				 .web = { .listener = -1, .socket = -1 } };
	int result = start(&daemon, options, error);

	return shut_down(&daemon, result ?: serve(&daemon, error), error);
}

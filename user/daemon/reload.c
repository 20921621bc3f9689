/* Putting the configuration into force: at the start, on request, and on SIGHUP. */
#include <fcntl.h>
#include <string.h>

#include "base/alloc.h"
#include "daemon/internal.h"

struct reading {
	struct config *config;
	struct error error; /* if that is NULL */
};

static struct reading *reading_of(int64_t answer)
{
	return (struct reading *)(intptr_t)answer; /* NOLINT(performance-no-int-to-ptr) */
}

static int64_t read_config(const struct question *question)
{
	struct reading *reading = xcalloc(1, sizeof(*reading));

	reading->config = config_load(question->name, question->number, &reading->error);
	return (intptr_t)reading;
}

static void free_reading(const struct question *question __attribute__((unused)), int64_t answer)
{
	config_free(reading_of(answer)->config);
	free(reading_of(answer));
}

/* The files may be on a server. One that was there must still be: its rules would go with it. */
static int ask_for_config(const struct daemon *daemon, struct config **config, struct error *error)
{
	AUTO_CLOSE int anywhere = open("/", O_PATH | O_CLOEXEC);
	AUTO_FREE struct reading *reading = NULL;
	int64_t answer;

	questions_allow();
	answer = question_ask(&(struct question){
		read_config, free_reading, .directory = anywhere, .device = UINT32_MAX,
		.name = daemon->options->config_path, .number = daemon->lacks_config_file });
	if (answer < 0)
		return fail(error, (int)-answer,
			    "cannot read %s: its file system does not answer; try again",
			    daemon->options->config_path);
	reading = reading_of(answer);
	*config = reading->config;
	return *config ? 0 : fail(error, reading->error.code, "%s", reading->error.text);
}

int config_put_in_force(struct daemon *daemon, struct config *config, struct error *error)
{
	const struct daemon_settings settings =
		settings_combine(config->settings, &daemon->options->given);
	const bool lacks_file = config->lacks_file;
	const int result = rules_apply(services_rules(&daemon->services), config, error);

	if (result)
		return result;
	daemon->lacks_config_file = lacks_file;
	daemon->host.user_roots = settings.user_roots;
	daemon->host.shows_directories = settings.shows_directories;
	daemon->host.default_counts =
		settings.counts == COUNT_UNSAID ? COUNT_DEFAULT : settings.counts;
	return 0;
}

static void list_postponed(const struct daemon_settings *running,
			   const struct daemon_settings *wanted, struct buffer *out)
{
	const bool differs[SETTINGS] = {
		[SETTING_BACKEND] = running->backend != wanted->backend,
		[SETTING_CAPACITY] = running->capacity != wanted->capacity,
		[SETTING_LISTEN] = strcmp(running->listen, wanted->listen) != 0,
		[SETTING_NAMES] = running->names != wanted->names,
	};

	for (enum setting setting = 0; setting < SETTINGS; setting++)
		if (differs[setting])
			buffer_printf(out, "%s%s", out->length ? ", " : "the change of ",
				      setting_names[setting]);
	if (out->length)
		buffer_puts(out, " takes effect only when the daemon is restarted");
}

/* 0, -EINPROGRESS, or an error that has changed nothing. Either end is logged. */
static int reload(struct daemon *daemon, struct buffer *warning, struct error *error)
{
	struct config *config = NULL;
	struct daemon_settings wanted = daemon->settings;
	int result = ask_for_config(daemon, &config, error);

	if (result == -EINPROGRESS)
		return result;
	if (config) {
		wanted = settings_combine(config->settings, &daemon->options->given);
		result = config_put_in_force(daemon, config, error);
	}
	if (result) {
		error_describe(error, error->code, "%s. Nothing has changed", error->text);
		complain("%s", error->text);
		return result;
	}
	complain("reloaded %s", daemon->options->config_path);
	list_postponed(&daemon->settings, &wanted, warning);
	if (warning->length)
		complain("warning: %s", warning->data);
	return 0;
}

int op_reload(void *context, struct request *request)
{
	struct daemon *daemon = context;
	AUTO_BUFFER struct buffer warning = { 0 };
	int result;

	if (!daemon->options->config_path)
		return fail(
			&request->error, ENOENT,
			"the daemon has no configuration to reload; start it with --config FILE");
	result = reload(daemon, &warning, &request->error);
	json_add_name(request->reply, "config", daemon->options->config_path);
	if (warning.length)
		json_add_text(request->reply, "warning", warning.data);
	return result == -EINPROGRESS ? REQUEST_LATER : result;
}

void reload_unasked(void *context)
{
	struct daemon *daemon = context;
	AUTO_BUFFER struct buffer warning = { 0 };
	struct error error;

	questions_cancel(&daemon->reloader);
	daemon->reloader = (struct asker){ .again = reload_unasked, .context = daemon };
	reload(daemon, &warning, &error);
	questions_await(&daemon->reloader);
}

/* rootcache fsmonitor: git's hook, and its installation. */
#include <stdio.h>
#include <string.h>

#include "base/args.h"
#include "base/error.h"
#include "changes/commands.h"
#include "changes/git/answer.h"
#include "changes/git/serve.h"
#include "changes/git/setup.h"
#include "changes/git/status.h"

enum {
	OPTION_INSTALL = 256,
	OPTION_UNINSTALL,
	OPTION_SERVE,
	OPTION_STATUS
};

static int run_hook(const char *version, const char *since)
{
	AUTO_BUFFER struct buffer answer = { 0 };

	if (strcmp(version, "2") != 0)
		return complain(
			"hook version '%s' is not supported; run 'git config core.fsmonitorHookVersion 2'",
			version);
	answer_git(since, 0, &answer);
	fwrite(answer.data, 1, answer.length, stdout);
	return EXIT_OK;
}

static error_t parse_option(int key, char *text __attribute__((unused)), struct argp_state *state)
{
	int *action = state->input;

	if (key < OPTION_INSTALL || key > OPTION_STATUS)
		return ARGP_ERR_UNKNOWN;
	if (*action && *action != key)
		argp_error(
			state,
			"--install, --uninstall, --serve and --status exclude each other; choose one");
	*action = key;
	return 0;
}

int cmd_fsmonitor(int argc, char **argv)
{
	static const struct argp_option flags[] = {
		{ "install", OPTION_INSTALL, NULL, 0,
		  "Set the repository up to use the hook, and register it if need be", 0 },
		{ "uninstall", OPTION_UNINSTALL, NULL, 0,
		  "Undo --install, in every work tree of the repository", 0 },
		{ "serve", OPTION_SERVE, NULL, 0,
		  "Until interrupted, answer on git's own monitor socket, which is faster", 0 },
		ABBREVIATION("s"),
		{ "status", OPTION_STATUS, NULL, 0,
		  "Tell whether the monitor is in effect, and if not, why; then exit with 1", 0 },
		{ 0 },
	};
	static const struct syntax syntax = {
		.operands =
			"VERSION TOKEN\n--install [DIR]\n--uninstall [DIR]\n--serve [DIR]\n--status [DIR]",
		.summary = "Answer git's fsmonitor hook, version 2, or set a repository up for it.",
		.max_operands = 2,
		.takes_json = true,
		.options = flags,
		.parse_option = parse_option,
	};
	struct args args;
	int action = 0;

	/* Another hook's token may look like an option. */
	if (argc == 3 && !strcmp(argv[1], "2"))
		return run_hook(argv[1], argv[2]);
	args = args_parse(&syntax, argc, argv, &action);
	if (action ? args.count > 1 : args.count != 2)
		return complain(
			"fsmonitor takes git's VERSION and TOKEN, or --install, --uninstall, --serve or --status with at most a directory; see 'rootcache fsmonitor --help'");
	if (!action)
		return run_hook(args.operands[0], args.operands[1]);
	if (action == OPTION_SERVE)
		return git_serve(args.count ? args.operands[0] : ".");
	if (action == OPTION_STATUS)
		return git_status(args.count ? args.operands[0] : ".", args.json);
	return (action == OPTION_INSTALL ? git_install : git_uninstall)(
		args.count ? args.operands[0] : ".", args.json);
}

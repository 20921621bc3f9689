/* The running daemon, as its own files see it. */
#pragma once

#include "control/questions.h"
#include "daemon/daemon.h"
#include "daemon/report/report.h"
#include "daemon/services.h"
#include "daemon/web_process.h"

struct daemon {
	const struct daemon_options *options;
	struct daemon_settings settings; /* as it was started */
	struct config *first_config;	 /* until the rules have it */
	bool lacks_config_file;
	bool is_ready;
	struct asker reloader;
	struct host host;
	struct services services;
	struct reporter reporter;
	struct web_process web;
	char *runtime_directory;
	char *state_directory;
	char *pins;
	char *shown_pins; /* by a path that other processes can use */
	int lock;
	int signals;
	struct loop_source *signal_source;
	struct loop_source *tick;
	struct loop_source *hooks_changed;
	int64_t next_loss_log_ns;
};

/* requests.c */
extern const struct op daemon_ops[];

/* reload.c */
/* Takes over `config`. */
int config_put_in_force(struct daemon *daemon, struct config *config, struct error *error);
int op_reload(void *context, struct request *request);
/* Only the log tells how it went. */
void reload_unasked(void *context);

/* signals.c */
int signals_start(struct daemon *daemon, struct error *error);

/* periodic.c: it also gives the host its check_for_loss. */
int periodic_start(struct daemon *daemon, struct error *error);

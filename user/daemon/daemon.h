/* The daemon: one thread that owns the kernel side and serves the control socket. */
#pragma once

#include "config/config.h"

struct daemon_options {
	struct daemon_settings given; /* by flags, which overrule the configuration */
	struct config *config;	      /* the daemon frees it; empty if there is no file */
	const char *config_path;      /* absolute, or NULL */
	char **directories;
	size_t directory_count;
	size_t service_count; /* the first of them are the service's, whose disks may be late */
	char **awaited;	      /* the absolute paths of directories that are not there yet */
	size_t awaited_count;
	bool logs_to_file;
	/* Called once, when the rules are in force. The warning, if any, is in the log too. */
	void (*ready)(void *context, enum backend backend, const char *url, const char *warning);
	void *context;
};

/* Runs until it is stopped: 0, or -errno if it could not start or clean up. */
int daemon_run(const struct daemon_options *options, struct error *error);

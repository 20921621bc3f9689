/*
 * core.fsmonitor=true, which has git ask on its socket. A repository's work trees share it, so the
 * last of their servers puts the hook back.
 */
#pragma once

#include <sys/stat.h>

#include "changes/git/repository.h"

struct socket_setting {
	int common_directory; /* open, since it may be renamed and the work tree removed */
	int servers;	      /* each holds a shared lock on it */
	char *hook;
	struct stat file; /* the configuration, when it was last read */
};

#define NO_SOCKET_SETTING                             \
	{                                             \
		.common_directory = -1, .servers = -1 \
	}

/* These three return an exit status, having said what went wrong. */
int socket_setting_join(struct socket_setting *setting, const struct repository *repository);
int socket_setting_claim(const struct repository *repository);
int socket_setting_leave(const struct socket_setting *setting);
/* Whether somebody has set it to something else. */
bool socket_setting_is_lost(struct socket_setting *setting);
void socket_setting_free(struct socket_setting *setting);

/* Where one instance keeps its things: under $ROOTCACHE_HOME, or in the system's places. */
#pragma once

enum home_place {
	HOME_RUNTIME, /* the socket, the lock and the log */
	HOME_STATE,
	HOME_PINS,
};

#define HOME_SOCKET_NAME "control.sock"
/* It holds another socket of that name, which only root can reach. */
#define HOME_ADMIN_FOLDER "admin"

/* A directory, to be freed. A NULL `home` means the environment's choice. */
char *home_directory(const char *home, enum home_place place);

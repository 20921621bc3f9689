/* The read-only HTTP side: the page, /metrics, /api/stats and /healthz. */
#pragma once

#include "base/error.h"
#include "rootcache.h"

/* Takes HOST:PORT, [V6]:PORT or a bare port for loopback. Gives the descriptor or -errno. */
int web_listen(const char *address, struct error *error);
/* Loads the HTTP library, which web_serve() needs. */
int web_load(struct error *error);
/*
 * Serves until the daemon closes the connection (0) or serving fails (-errno, after saying why on
 * standard error). It takes over `listener`, opens no file and needs no privilege.
 */
int web_serve(int listener, struct rootcache *daemon);

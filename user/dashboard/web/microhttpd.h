/*
 * libmicrohttpd, loaded only by the process that serves HTTP. It brings GnuTLS and eight more
 * libraries, which would triple the time that every command takes to start, git's hook included.
 */
#pragma once

#include <microhttpd.h>

#define MICROHTTPD_CALLS(X)            \
	X(add_response_header)         \
	X(create_response_from_buffer) \
	X(destroy_response)            \
	X(get_connection_info)         \
	X(get_daemon_info)             \
	X(get_timeout)                 \
	X(lookup_connection_value)     \
	X(lookup_connection_value_n)   \
	X(queue_response)              \
	X(run)                         \
	X(start_daemon)                \
	X(stop_daemon)

/* NOLINTNEXTLINE(bugprone-macro-parentheses): a declaration */
#define MICROHTTPD_MEMBER(name) typeof(MHD_##name) *name;

/* Filled in by web_load(). */
extern struct microhttpd {
	MICROHTTPD_CALLS(MICROHTTPD_MEMBER)
} mhd;

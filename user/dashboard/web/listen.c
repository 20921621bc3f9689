/* From an address to a listening socket. */
#include <errno.h>
#include <netdb.h>
#include <string.h>
#include <sys/socket.h>

#include "base/alloc.h"
#include "base/args.h"
#include "base/text.h"
#include "dashboard/web/web.h"

static int listen_on(const struct addrinfo *place)
{
	int fd = socket(place->ai_family, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
	int on = 1;
	int code;

	if (fd < 0)
		return -errno;
	/* A restart need not wait for the last connections to time out. */
	setsockopt(fd, SOL_SOCKET, SO_REUSEADDR, &on, sizeof(on));
	if (!bind(fd, place->ai_addr, place->ai_addrlen) && !listen(fd, SOMAXCONN))
		return fd;
	code = errno;
	close(fd);
	return -code;
}

static const char *remedy(int code)
{
	switch (code) {
	case EADDRINUSE:
		return "stop what holds the port ('ss -ltnp' names it) or choose another";
	case EACCES:
		return "choose a port above 1023";
	default:
		return "choose one of this machine's addresses";
	}
}

int web_listen(const char *address, struct error *error)
{
	const struct addrinfo hints = { .ai_flags = AI_NUMERICSERV, .ai_socktype = SOCK_STREAM };
	AUTO_FREE char *copy = xstrdup(address);
	struct addrinfo *places;
	const char *host;
	const char *port;
	int result;

	if (!args_split_address(copy, &host, &port))
		return fail(
			error, EINVAL,
			"--listen takes PORT (loopback), HOST:PORT or [IPV6]:PORT with a port up to 65535, not '%s'; 0.0.0.0:PORT means every interface",
			address);
	result = getaddrinfo(host, port, &hints, &places);
	if (result)
		return fail(error, EINVAL, "cannot listen on %s: %s; give a numeric address",
			    address, gai_strerror(result));
	result = -EADDRNOTAVAIL;
	/* A port in use ends the search: its holder would get some of this name's visitors. */
	for (const struct addrinfo *place = places; place && result < 0 && result != -EADDRINUSE;
	     place = place->ai_next)
		result = listen_on(place);
	freeaddrinfo(places);
	if (result < 0)
		return fail(error, -result, "cannot listen on %s: %m; %s", address,
			    remedy(-result));
	return result;
}

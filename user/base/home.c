/* Choosing an instance's directories. */
#include "base/home.h"

#include "base/alloc.h"

char *home_directory(const char *home, enum home_place place)
{
	static const char *const system_places[] = {
		[HOME_RUNTIME] = "/run/rootcache",
		[HOME_STATE] = "/var/lib/rootcache",
		[HOME_PINS] = "/sys/fs/bpf/rootcache",
	};

	if (!home)
		home = secure_getenv("ROOTCACHE_HOME");
	if (!home || !*home)
		return xstrdup(system_places[place]);
	return place == HOME_PINS ? xformat("%s/pins", home) : xstrdup(home);
}

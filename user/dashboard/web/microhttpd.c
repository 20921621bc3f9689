/* Loading libmicrohttpd and finding its functions. */
#include "dashboard/web/microhttpd.h"

#include <dlfcn.h>
#include <errno.h>

#include "dashboard/web/web.h"

#define LIBRARY "libmicrohttpd.so.12"

struct microhttpd mhd;

#define RESOLVE(name) complete = complete && (mhd.name = dlsym(library, "MHD_" #name));

int web_load(struct error *error)
{
	void *library = dlopen(LIBRARY, RTLD_NOW);
	int complete = library != NULL;

	MICROHTTPD_CALLS(RESOLVE)
	if (!complete)
		return fail(error, ENOENT, "--listen needs " LIBRARY " (%s); install libmicrohttpd",
			    dlerror());
	return 0;
}

/* Loading SQLite and finding its functions. */
#include "record/database/sqlite.h"

#include <dlfcn.h>
#include <errno.h>
#include <stdio.h>

#define LIBRARY "libsqlite3.so.0"

struct sqlite sqlite;

/* SQLite would resolve the daemon's descriptor of its home to a path, which a user may swap. */
static int keep_path(sqlite3_vfs *vfs __attribute__((unused)), const char *path, int size,
		     char *kept)
{
	return snprintf(kept, size, "%s", path) < size ? SQLITE_OK : SQLITE_CANTOPEN;
}

#define RESOLVE(name) complete = complete && (sqlite.name = dlsym(library, "sqlite3_" #name));

int sqlite_load(struct error *error)
{
	static sqlite3_vfs vfs;
	void *library = vfs.zName ? NULL : dlopen(LIBRARY, RTLD_NOW);
	int complete = library != NULL;

	if (vfs.zName)
		return 0;
	SQLITE_CALLS(RESOLVE)
	if (!complete)
		return fail(error, ENOENT, "the record needs " LIBRARY " (%s); install SQLite",
			    dlerror());
	vfs = *sqlite.vfs_find(NULL);
	vfs.zName = SQLITE_VFS;
	vfs.xFullPathname = keep_path;
	sqlite.vfs_register(&vfs, 0);
	return 0;
}

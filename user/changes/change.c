/* What the types of change are called. */
#include "changes/change.h"

const char *const change_type_names[CHANGE_TYPES] = {
	"create",    "modify",	   "attrib",	   "delete",  "rename",	  "moved_in",
	"moved_out", "root_moved", "root_deleted", "unmount", "overflow", "close_write",
};

"""Usage: python3 changes.py DIR [TOKEN]. Prints a new token, and what has changed since TOKEN."""
import os
import sys
from ctypes import CDLL, POINTER, Structure, byref, c_bool, c_char_p, c_size_t, c_void_p


class Changed(Structure):
    _fields_ = [("path", c_char_p), ("is_tree", c_bool)]


PRUNE = 1
lib = CDLL("librootcache.so.1")
lib.rootcache_error.restype = lib.rootcache_changes_token.restype = c_char_p
lib.rootcache_changes_complete.restype = c_bool
lib.rootcache_changes_at.restype = POINTER(Changed)
lib.rootcache_changes_count.restype = c_size_t

directory = os.open(sys.argv[1], os.O_PATH | os.O_DIRECTORY)
since = os.fsencode(sys.argv[2]) if len(sys.argv) > 2 else None
daemon, changes = c_void_p(), c_void_p()
if lib.rootcache_connect(None, byref(daemon)) or lib.rootcache_changes(
    daemon, directory, since, PRUNE, byref(changes)
):
    sys.exit(os.fsdecode(lib.rootcache_error(daemon)))

print(lib.rootcache_changes_token(changes).decode())
if not lib.rootcache_changes_complete(changes):
    print("scan everything")
for index in range(lib.rootcache_changes_count(changes)):
    changed = lib.rootcache_changes_at(changes, c_size_t(index)).contents
    print("scan" if changed.is_tree else "check", ascii(os.fsdecode(changed.path)))

lib.rootcache_changes_free(changes)
lib.rootcache_close(daemon)

# The libraries that are built in, so that one build runs on other distributions too. Ubuntu 22.04
# has no libbpf.so.1, and the ncurses of RHEL lacks Debian's symbol versions, of which the loader
# would warn at each start.
#   STATIC_LIBRARIES=   links them as shared libraries, as happens anyway where there is no archive

STATIC_LIBRARIES ?= bpf ncursesw tinfo inih
LIBS_BEHIND_bpf := -lelf -lz

archive_of = $(filter /%,$(shell $(CC) -print-file-name=lib$(1).a))
static_library = $(if $(call archive_of,$(1)),-l:lib$(1).a $(LIBS_BEHIND_$(1)),-l$(1))
static_if_listed = $(if $(filter $(STATIC_LIBRARIES:%=-l%),$(1)),$(call static_library,$(1:-l%=%)),$(1))

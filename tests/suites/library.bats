#!/usr/bin/env bats
# runs: native
# sanitize: no
# The library's examples, as they are installed, against the installed header and library.
# shellcheck disable=SC2154 # variables of the helpers

load ../lib/common
load ../lib/changes
load ../lib/library

@test "the examples in C and Python follow changes" {
	need_command python3
	make -s -C "$REPO" BUILD="${BUILD#"$REPO/"}" install DESTDIR="$SCRATCH/staged" PREFIX="$SCRATCH/prefix"
	mv "$SCRATCH/staged$SCRATCH/prefix" prefix
	local examples=$SCRATCH/prefix/share/doc/rootcache/examples
	export PKG_CONFIG_PATH=$SCRATCH/prefix/lib/pkgconfig LD_LIBRARY_PATH=$SCRATCH/prefix/lib
	make -s -C "$examples" OUT="$SCRATCH" "$SCRATCH/follow"
	run -1 python3 "$examples/changes.py" .
	assert_contains "$output" "the daemon is not running"

	start_daemon
	check_follow_example ./follow
	run -0 python3 "$examples/changes.py" followed
	assert_equal "${lines[1]}" "scan everything"
	mkdir followed/tree && touch followed/tree/below followed/$'\xff\n'
	run -0 python3 "$examples/changes.py" followed "${lines[0]}"
	assert_equal "${lines[*]:1}" "scan 'tree' check '\\udcff\\n'"
}

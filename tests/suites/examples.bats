#!/usr/bin/env bats
# The programs in examples/.
# runs: 6.12/vfs newest/tracepoint

load ../lib/common
load ../lib/roots
load ../lib/changes
load ../lib/library

@test "the LSM example makes one root read-only until rootcache stops, and the C clients work" {
	mkdir -p root/sub outside/dir
	echo old | tee root/sub/file outside/dir/file
	start_daemon root
	background "$BUILD/examples/readonly" "$BUILD/examples/readonly.bpf.o" 1 >said
	WAIT_SECONDS=$LOADING_SECONDS wait_until grep -q ready said

	for change in 'echo new >root/sub/file' ': >root/new' 'mkdir root/dir' 'rm root/sub/file' \
		'mv root/sub outside' 'mv outside/dir root' 'ln root/sub/file outside' 'chmod 0 root/sub'; do
		run ! sh -c "$change"
		assert_contains "$output" "Read-only file system"
	done
	assert_equal "$(<root/sub/file)" old
	echo new >outside/dir/file

	run "$BUILD/examples/client" outside outside/dir/file
	assert_equal "${output%%$'\n'*}" "the directory is root 2, and the file is in 2"
	assert_equal "${output#*$'\n'}" "opens: 1"
	"$BUILD/examples/client" root root/sub/file
	assert_answers "0 1" outside root
	check_follow_example "$BUILD/examples/follow"

	rootcache stop
	echo new >root/sub/file
}

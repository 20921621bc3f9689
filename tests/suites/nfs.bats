#!/usr/bin/env bats
# Roots and watches on the client's side of NFS.
# runs: 6.1/vfs newest/vfs
# call hooks: own
# wide: 6.12/vfs
# prepare: source tests/lib/git.bash && fetch_newest_git
# shellcheck disable=SC2154 # variables of the helpers

load ../lib/common
load ../lib/roots
load ../lib/changes
load ../lib/git
load ../lib/nfs

setup_file() {
	common_setup_file
	make_fs ext4 disk
	mkdir client
	serve_nfs "$PWD/disk"
	mount -t nfs4 127.0.0.1:/ client
	start_daemon
	keep_hooks
}

teardown_file() {
	stop_daemon
	umount --quiet --recursive "$FILE_SCRATCH/client" || true
	stop_nfs
	common_teardown_file
}

setup() {
	common_setup
	export GIT_CONFIG_GLOBAL=/dev/null GIT_CONFIG_SYSTEM=/dev/null
	export GIT_{AUTHOR,COMMITTER}_NAME=test GIT_{AUTHOR,COMMITTER}_EMAIL=test@example.org
	cd "$(mktemp -dp "$FILE_SCRATCH/client")" || return
}

@test "changes are named, and those outside every root disturb no watch" {
	mkdir root outside
	start_watch remote rootcache watch root
	start_watch local rootcache watch "$SCRATCH"
	assert_answers 0 outside
	echo text >outside/file
	mkdir root/dir
	echo text >root/dir/new
	mv root/dir/new outside
	assert_events remote "create dir/, create dir/new, modify dir/new, moved_out dir/new"
	assert_events local ""
}

@test "a file that is deleted or replaced while open goes under its own name" {
	touch deleted replaced other
	start_watch remote rootcache watch .
	exec {first}>>deleted {second}<replaced
	rm deleted
	mv other replaced
	echo late >&"$first"
	exec {first}>&- {second}<&-
	assert_events remote "delete deleted, rename other replaced"
}

@test "git status is right while a deleted file is open, and afterwards" {
	git init -q --template= .
	mkdir src && echo text >src/file && touch -d '1 minute ago' src/file
	git add -A && git commit -qm first
	assert_contains "$(rootcache fsmonitor --install --json)" '"active":true'
	git status && git status
	exec {open}<src/file
	rm src/file
	assert_matches "$(git status -s)" $'^ D src/file\n\\?\\? src/.nfs'
	exec {open}<&-
	wait_until rmdir src
	assert_equal "$(git status -s)" " D src/file"
}

@test "--install says so where git will not use a monitor" {
	use_newest_git
	git init -q --template= .
	run -0 --separate-stderr rootcache fsmonitor --install --json
	assert_contains "$output" '"active":false'
	assert_matches "$stderr" 'remote.*git does not use the hook'
}

@test "a root is found again through the mount of an inner directory" {
	mkdir -p inner/root/sub "$SCRATCH/second"
	mount -t nfs4 "127.0.0.1:/${PWD##*/}/inner" "$SCRATCH/second"
	root=$(add_root "$SCRATCH/second/root")
	mv "$SCRATCH"/second/{root,moved}
	assert_equal "$(listed "$root")" "active $SCRATCH/second/moved"
	assert_answers "$root 0" "$SCRATCH"/second{/moved/sub,}
	rootcache remove "$root"
	umount "$SCRATCH/second"
}

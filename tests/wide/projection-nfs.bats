#!/usr/bin/env bats
# A projection over real NFS, with the server's change stream as its lease.
# runs: 6.1/vfs
# shellcheck disable=SC2154 # variables of the helpers

load ../lib/common
load ../lib/projection
load ../lib/nfs

teardown() {
	[[ -z ${MOUNT_PID:-} ]] || stop_mount
	umount --quiet "$SCRATCH/src" || true
	stop_nfs
	common_teardown
}

calls() { awk '$1 == "rpc" { print $2 }' /proc/net/rpc/nfs; }

asks_nothing() {
	local before
	before=$(calls)
	diff -r remote/dir mnt/dir && [[ ! -e mnt/dir/missing && $(calls) == "$before" ]]
}

@test "a warm tree costs no call, and a break gets past the client's caches" {
	need_vm
	make_fs ext4 remote
	mkdir remote/dir
	echo old | tee remote/dir/{file,gone} >remote/dir/replaced
	start_daemon
	serve_nfs "$PWD/remote"
	mount -t nfs4 -o actimeo=3600 127.0.0.1:/ src
	project --lease-command "rootcache watch --json --heartbeat 0.5 $PWD/remote"
	wait_until figure_is leased true
	wait_until asks_nothing

	rewrite_keeping_mtime remote/dir/file new
	wait_until holds mnt/dir/file new
	echo here >remote/dir/missing
	wait_until holds mnt/dir/missing here
	echo other >remote/other && mv remote/other remote/dir/replaced
	wait_until holds mnt/dir/replaced other
	rm remote/dir/gone
	wait_until lists mnt/dir "file missing replaced"

	exec 7<mnt/dir/file
	rm mnt/dir/file
	assert_equal "$(cat <&7)" new
	exec 7<&-

	projection_append mnt/dir/mapped
	assert_equal "$(<remote/dir/mapped)" M2P4
	unproject
}

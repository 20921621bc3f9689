#!/usr/bin/env bats
# The record through a step of the clock and a power cut. It starts its own VMs.
# runs: native

load ../lib/common

boot() {
	set -e
	export ROOTCACHE_HOME=/tmp/disk/home
	mount -t ext4 -o X-mount.mkdir /dev/vda /tmp/disk
	mkdir -p /tmp/disk/{home,tree/dir}
	if [[ $1 == second ]]; then
		date -s '+2 hours' >/dev/null
		rootcache start >/dev/null
		exec rootcache hot /tmp/disk/tree --since 3h --json
	fi
	rootcache start --count none
	rootcache add --count none --record 1d /tmp/disk/tree
	echo 1 >/tmp/disk/tree/dir/before
	rootcache hot /tmp/disk/tree --since 1m
	date -s '+1 hour'
	rootcache hot /tmp/disk/tree --since 1m
	echo 123 >/tmp/disk/tree/dir/after
	# Nobody asks, so this waits for a step to end by itself.
	until [[ $(sqlite3 "$ROOTCACHE_HOME/record.sqlite" 'SELECT sum(written_bytes) FROM figures') == 6 ]]; do
		sleep 1
	done
	power-cut
}

in_guest() {
	run --separate-stderr "$REPO/tests/vm/run" --kernel 6.1 --disk disk.img -- \
		bash -c "PATH=$BUILD:\$PATH; $(declare -f boot); boot $1"
}

@test "what was committed outlasts a power cut, and time that the clock skips is a gap" {
	need_command qemu-system-x86_64 sqlite3
	mkfs.ext4 -qF disk.img 64M
	in_guest first
	assert_status 137
	in_guest second
	assert_json "$output" '[.directories[0].written_bytes, [.gaps[] | (.until_ns - .since_ns) / 36e11 | round]]' '[6,[1,1,1]]'
}

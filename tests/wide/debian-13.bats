#!/usr/bin/env bats
# runs: native
# timeout: 3000

load ../lib/common

@test "the README's demo works on a fresh Debian 13" {
	local mirror folder
	mirror=$("$REPO/tests/vm/debian" mirror 2>&1) || skip "$mirror"
	debootstrap --variant=minbase --include=make trixie system "$mirror" >log || fail "$(tail log)"
	cp /etc/{hosts,resolv.conf} system/etc/
	mount --bind system system
	for folder in proc sys dev; do mount --rbind "/$folder" "system/$folder"; done
	mkdir system/rootcache
	git -C "$REPO" ls-files -z | tar -cC "$REPO" --null -T- | tar -xC system/rootcache

	run env -i PATH=/usr/sbin:/usr/bin chroot system make -C /rootcache demo
	assert_status 0
	assert_matches "$(chroot system clang --version)" 'version 19'
	assert_matches "$output" $'\n[^$\n]*app/netfilter/xt_mark.h[^\n]*/app'
}

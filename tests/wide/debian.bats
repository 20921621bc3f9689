#!/usr/bin/env bats
# runs: native
# timeout: 3000
# What a new user does, on systems that have nothing but sudo.

load ../lib/common
load ../lib/readme

fresh_system() {
	local mirror folder
	mirror=$("$REPO/tests/vm/debian" mirror 2>&1) || skip "$mirror"
	debootstrap --variant=minbase --include=sudo "$1" system "$mirror" >log || fail "$(tail log)"
	cp /etc/{hosts,resolv.conf} system/etc/
	mount --bind system system
	for folder in proc sys dev; do mount --rbind "/$folder" "system/$folder"; done
	mount -t bpf fresh system/sys/fs/bpf

	chroot system useradd --create-home user
	echo 'user ALL=(ALL) NOPASSWD: ALL' >system/etc/sudoers.d/user
	mkdir system/home/user/rootcache
	git -C "$REPO" ls-files -z | tar -cC "$REPO" --null -T- | tar -xC system/home/user/rootcache
	chroot system chown -R user: /home/user
}

as_new_user() {
	env -i PATH=/usr/sbin:/usr/bin chroot system runuser --login user -c "cd rootcache && $1" 3>&- 4>&-
}

teardown() {
	[[ ! -x system/usr/local/bin/rootcache ]] || as_new_user 'sudo rootcache stop' || true
	common_teardown
}

follow_the_readme() {
	first_steps >system/home/user/steps.sh
	run as_new_user 'bash -e ../steps.sh'
	assert_status 0
	assert_first_answers /tmp

	run as_new_user 'sudo make uninstall && find /usr/local -name "*rootcache*"'
	assert_status 0
	[[ $output != *$'\n/usr/local/'* && $output != /usr/local/* ]] || fail "uninstall left: $output"

	run as_new_user 'sudo make demo'
	assert_status 0
	assert_matches "$output" $'\n[^$\n]*app/netfilter/xt_mark.h[^\n]*/app'
}

@test "the README's first steps and its demo work on a fresh Debian 12" {
	fresh_system bookworm
	follow_the_readme
	assert_matches "$(chroot system clang --version)" 'version 14'
}

@test "the README's first steps and its demo work on a fresh Debian 13" {
	fresh_system trixie
	follow_the_readme
	assert_matches "$(chroot system clang --version)" 'version 19'
}

#!/usr/bin/env bats
# What a second user cannot do to the daemon, or make root do.
# runs: native 6.1/vfs
# shellcheck disable=SC2154 # variables of the helpers

load ../lib/common
load ../lib/roots
load ../lib/changes
load ../lib/dashboard

NOBODY=(setpriv --reuid 65534 --regid 65534 --clear-groups)

teardown() {
	[[ -z ${SERVER:-} ]] || kill -KILL "$SERVER"
	[[ $ROOTCACHE_HOME != */theirs/* ]] || stop_daemon
	common_teardown
}

# Each stall that these tests provoke would last a minute, or for ever.
answers_everybody() {
	timeout 20 rootcache status >/dev/null
	AS_UID=4242 as_user timeout 20 rootcache status >/dev/null
	AS_UID=4242 run -2 as_user timeout 20 rootcache which /
	assert_contains "$output" "not in a root that you own"
}

# serve DIR: a FUSE mount, which `kill -STOP $SERVER` makes a dead one.
serve() {
	need_command bindfs
	mkdir -p remote/{a,b} "$1"
	touch remote/file
	bindfs remote "$PWD/$1"
	SERVER=$(pgrep -xf "bindfs remote $PWD/$1")
}

web_pid() { pgrep -x -P "$DAEMON_PID" rootcache-web; }

@test "sockets that linger stall nobody, however they reach the daemon" {
	start_daemon
	kill -STOP "$DAEMON_PID"
	background "${NOBODY[@]}" hostile-user linger >said
	wait_until grep -q sent said
	kill -CONT "$DAEMON_PID"
	answers_everybody
	answers_everybody
}

@test "descriptors that never close hold up only their sender, and not the daemon's end" {
	serve dead
	start_daemon
	background "${NOBODY[@]}" hostile-user pass dead/file >said
	wait_until grep -q ready said
	kill -STOP "$SERVER"
	touch go
	wait_until grep -q sent said
	answers_everybody
	local threads=("/proc/$DAEMON_PID"/task/*)
	assert_matches "${#threads[@]}" '^1[7-9]$'
	timeout 20 rootcache stop
	start_daemon
}

@test "a crowd of requests and connections leaves room for others" {
	need_native # the crowd would have the emulated CPU to itself
	mkdir mine
	# Not nobody, whose descriptors in flight are limited together with those of other suites.
	chown 4343 mine
	start_daemon --names mine
	touch mine/file-{1..5000}
	cd mine
	background setpriv --reuid 4343 --regid 4343 --clear-groups hostile-user crowd 100
	for _ in {1..10}; do answers_everybody; done
	kill $!
	timeout 20 rootcache hot . -- true
}

@test "storms at the bottom of deep trees, and sweeping up after them, leave room for others" {
	mkdir -p mine nested/inner
	chown 65534 mine
	# Digging is quicker without hooks. The second time it finds its way made.
	(cd mine && "${NOBODY[@]}" hostile-user burrow 0)
	start_daemon --names mine nested
	touch nested/inner/stray
	rootcache changes mine >/dev/null
	(cd mine && background "${NOBODY[@]}" hostile-user burrow 3 >../said)
	wait_until grep -q dug said
	for _ in {1..5}; do answers_everybody; done
	wait_until is_gone "$(tail -n 1 "$SANDBOX/background")"
	rootcache stats >/dev/null # any overflow has emptied the name cache by now
	find mine -name file -execdir cat {} +
	touch nested/inner/stray
	timeout 20 rootcache add nested/inner
	answers_everybody
	is_erased() { [[ $(bpftool map dump pinned "$ROOTCACHE_HOME/pins/maps/names_forward" | tr -d ' \n') != *7374726179* ]]; }
	wait_until is_erased
	assert_equal "$(find mine -name file -printf '%i\n' | xargs -n 1 timeout 20 rootcache path mine | grep -c '/file$')" 8
}

@test "a root's old path is not followed into a dead mount" {
	mkdir -p home/{linked,above/covered}
	serve dead
	start_daemon home/linked home/above/covered
	mv home/linked home/moved
	ln -s ../dead/a/deeper home/linked
	mv home/above home/elsewhere
	mkdir home/above
	mount --bind dead home/above
	kill -STOP "$SERVER"
	assert_json "$(timeout 20 rootcache list --json)" 'map(.path)' "[\"$PWD/home/moved\",\"$PWD/home/elsewhere/covered\"]"
	mkdir home/moved/sub
	timeout 20 rootcache changes home/moved/sub
}

@test "a root on a dead mount is listed, under its latest name" {
	serve dead
	start_daemon dead/a
	kill -STOP "$SERVER"
	sleep 1.1 # its names are trusted for a second
	assert_json "$(timeout 20 rootcache list --json)" 'map(.state, .path)' "[\"active\",\"$PWD/dead/a\"]"
	timeout 20 rootcache stop
}

@test "a local disk below a served directory is watched, and a dead server holds nothing up for good" {
	need_command bindfs
	mkdir -p remote/disk served
	bindfs -o entry_timeout=0,attr_timeout=0 remote "$PWD/served"
	SERVER=$(pgrep -f "^bindfs .* $PWD/served")
	truncate -s 32M disk.img && mkfs.ext4 -qF disk.img
	mount -o loop disk.img served/disk
	mkdir -p served/disk/root/{first,second}
	start_daemon served/disk/root
	ask_changes served/disk/root
	touch served/disk/root/first/new
	ask_changes served/disk/root "$token"
	assert_equal "$paths" first/new

	cd served/disk/root
	kill -STOP "$SERVER"
	touch second/new
	sleep 1.1 # until the daemon has tried to place that
	answers_everybody
	kill -CONT "$SERVER"
	ask_changes . "$token"
	assert_matches "$paths" '^(second/new|\./)$'
	cd "$SCRATCH"
	wait_until umount served/disk
}

@test "root follows no link of a user's in or to its home, or to a picture" {
	local name
	mkdir theirs victim tree
	echo kept >victim/file
	chown 65534 theirs
	as_user ln -s ../victim theirs/link
	as_user ln -s ../victim/file theirs/page
	ROOTCACHE_HOME=theirs/link/home assert_error "does not follow" rootcache start
	ROOTCACHE_HOME=theirs/link assert_error "does not follow" rootcache stop
	assert_error "does not follow" rootcache hot tree --html theirs/page -- true
	assert_error "does not follow" rootcache hot tree --html theirs/link/new -- true
	for name in pins lock daemon.log roots.json admin; do
		as_user mkdir "theirs/$name-home"
		as_user ln -s "$PWD/victim$([[ $name == @(pins|admin) ]] || echo /file)" "theirs/$name-home/$name"
		ROOTCACHE_HOME=$PWD/theirs/$name-home assert_error "$PWD/theirs/$name-home" rootcache start
	done
	assert_equal "$(stat -f -c %T victim) $(ls victim) $(<victim/file)" "tmpfs file kept"
}

@test "a home in a user's directory stays where it was when the user swaps it" {
	mkdir theirs victim tree
	chown 65534 theirs
	as_user mkdir theirs/home
	export ROOTCACHE_HOME=$PWD/theirs/home
	# As by sudo: the service has no right to another's directory.
	rootcache start --backend "$BACKEND" 3>&- 4>&-
	assert_json "$(rootcache status --json)" .pins "$PWD/theirs/home/pins"
	as_user mv theirs/home theirs/moved
	as_user ln -s ../victim theirs/home
	ROOTCACHE_HOME=$PWD/theirs/moved
	rootcache add --count all tree
	kill_daemon
	rootcache stop
	assert_equal "$(ls victim)" ""
	assert_equal "$(cd theirs/moved && echo *)" "daemon.log lock roots.json"
}

@test "the HTTP process comes back after nobody has killed or stopped it" {
	need_command curl
	local signal old
	start_web_daemon
	for signal in KILL STOP; do
		old=$(web_pid)
		kill "-$signal" "$old"
		wait_until is_gone "$old"
		wait_until http_up "$URL/metrics"
		assert_matches "$(<"/proc/$(web_pid)/status")" $'Uid:\t[1-9].*CapPrm:\t0{16}.*CapBnd:\t0{16}'
	done
}

@test "the HTTP process takes its own user where there is one" {
	printf '%s\n' root:x:0:0::/:/bin/sh _rootcache:x:777:778::/:/bin/false >passwd
	# shellcheck disable=SC2016
	unshare --mount sh -c 'mount --bind passwd /etc/passwd && rootcache start --listen 0 --backend "$1"' - "$BACKEND"
	DAEMON_PID=$(daemon_pid)
	assert_matches "$(<"/proc/$(web_pid)/status")" $'Uid:\t777.*Gid:\t778'
	run ! as_user kill -0 "$(web_pid)"
}

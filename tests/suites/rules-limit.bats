#!/usr/bin/env bats
# What takes a daemon of its own: more matches than there may be roots, doctor, and dear hooks.
# runs: native 6.1/vfs

load ../lib/common
load ../lib/roots
load ../lib/rules

status_says() { [[ $(rootcache status 2>&1) == *$1* ]]; }
lacks_warning() { ! status_says warning; }

@test "matches past the limit are announced, and taken up when there is room" {
	CONFIG=$PWD/conf
	mkdir -p many/{1000..6003} by-hand
	printf '%s\n' '[rule many]' "path = $PWD/many/{n}" >"$CONFIG"
	start_daemon --config conf 2>said
	assert_matches "$(<said)" "cannot register 4 matching directories, such as $PWD/many/[0-9]+: the root table is full"
	assert_json "$(rootcache reload --json)" '[.rules, .roots, .unregistered_matches]' '[1,5000,4]'
	assert_json "$(rootcache stats --json)" .unregistered_matches 4
	assert_matches "$(rootcache doctor)" "roots +no +the rules cannot register 4"

	rootcache add by-hand
	wait_until status_says "cannot register 5 matching"
	rmdir many/10{00..09}
	wait_until lacks_warning
	rootcache which many/* >/dev/null

	# More events than inotify queues.
	kill -STOP "$DAEMON_PID"
	seq -f many/file%.0f "$(($(</proc/sys/fs/inotify/max_queued_events) + 1))" | xargs touch
	mkdir many/unheard
	kill -CONT "$DAEMON_PID"
	wait_until rootcache which many/unheard

	rules ''
	assert_equal "$(summary)" "active by-hand"
}

@test "doctor checks the examples, and names roots that are mounted over or awaited" {
	mkdir conf.d root
	cp "$REPO"/packaging/rootcache.conf conf
	cp "$REPO"/packaging/rules/*.conf conf.d
	ROOTCACHE_OPTIONS=later start_daemon --defaults none --config none root
	mount -t tmpfs cover root
	run -0 rootcache doctor --config conf
	assert_matches "$output" 'config +yes +conf is in order, with the rules jenkins, .*homes, kubelet-volumes'
	assert_matches "$output" "roots +no +$PWD/root is mounted over.* $PWD/later is not there yet"
	rootcache reload
	rootcache stop

	assert_error "the configuration none does not exist" rootcache start --config none
	start_daemon
	assert_error "start it with --config" rootcache reload
	kill -HUP "$DAEMON_PID"
	wait_until is_gone "$DAEMON_PID"
}

@test "a root's record is set by hand or by a rule, is stored, and is root's to set" {
	CONFIG=$PWD/conf
	mkdir a b theirs
	chown nobody theirs
	printf '%s\n' '[rule r]' "path = $PWD/?" 'record = 1h' 'depth = 3' >"$CONFIG"
	start_daemon --config conf --user-roots 1
	assert_matches "$(rootcache add --record 7d a)" ' 7d,depth=3 '
	rootcache add a
	rules ''
	stop_daemon && start_daemon --user-roots 1
	assert_json "$(rootcache list --json)" 'map(.record)' '[{"seconds":604800,"depth":2}]'
	assert_json "$(rootcache add --json --record none a)" 'map(.record)' '[null]'
	assert_error "give --record" rootcache add --depth 1 a
	assert_error "from 10s to 366d" rootcache add --record 2y a
	assert_error "only root may have a tree recorded" as_user rootcache add --record 1h theirs
}

hooks() { echo "$ROOTCACHE_HOME"/pins/links/*; }
hooks_are() { [[ $(hooks) == "$1" ]]; }

@test "the hooks of a root that was just unmounted stay, when others go" {
	make_fs tmpfs disk
	mkdir other
	start_daemon disk
	own=$(hooks)
	rootcache add --count latency other
	run ! hooks_are "$own"
	umount disk
	assert_equal "$(listed 1)" "unmounted $PWD/disk"
	rootcache remove other
	wait_until hooks_are "$own"
}

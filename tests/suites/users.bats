#!/usr/bin/env bats
# What a user is shown by every command (see include/sight.h), and what they cannot change.
# runs: native 6.1/vfs
# call hooks: own
# wide: 6.1/tracepoint newest/vfs newest/tracepoint
# shellcheck disable=SC2016,SC2034,SC2154 # perl, and variables shared with the helpers

load ../lib/common
load ../lib/changes
load ../lib/profile

setup_file() {
	common_setup_file
	start_daemon --user-roots 100
	keep_hooks
	# The profiles' programs stay loaded with it.
	mkdir timed
	rootcache add --count latency timed
}

setup() {
	common_setup
	DAEMON_PID=$(daemon_pid)
	mkdir -p outer/mine
	chown 65534 outer/mine
}

teardown() {
	rootcache list --json | jq ".[] | select(.path | startswith(\"$FILE_SANDBOX\") | not).handle" |
		xargs -r rootcache remove
	common_teardown
}

NOBODY=(setpriv --reuid 65534 --regid 65534 --clear-groups)

# model SEED DIR
model() {
	local steps=1500
	! in_vm || steps=120
	mkdir "run-$1"
	chmod 777 "$2"
	env -C "run-$1" sight-model "$1" "${ROOTCACHE_TEST_SIGHT_STEPS:-$steps}" "$PWD/$2"
}

@test "a user is shown what they could list and no more, in a root that they have registered" {
	as_user rootcache add --count io outer/mine
	model "${ROOTCACHE_TEST_SEED:-4}" outer/mine
}

@test "and the same in a root that root has registered for them" {
	make_fs ext4 disk
	install -d -o 65534 disk/mine
	rootcache add --names disk/mine
	model "${ROOTCACHE_TEST_SEED:-9}" disk/mine
}

@test "no name is shown in a directory that the user cannot read" {
	mkdir -p outer/mine/{closed/below,open}
	chmod 711 outer/mine/closed
	as_user rootcache add outer/mine
	AS=as_user ask_changes outer/mine
	start_watch mine "${NOBODY[@]}" rootcache watch outer/mine
	start_watch traced "${NOBODY[@]}" rootcache trace outer/mine
	: >outer/mine/closed/secret
	: >outer/mine/closed/below/secret
	mkdir outer/mine/open/public
	: >outer/mine/open/plain
	mv outer/mine/closed/secret outer/mine/open/told
	AS=as_user ask_changes outer/mine "$token"
	assert_equal "$paths" "closed/ open/plain open/public/ open/told"
	mkdir outer/mine/listed
	setfacl -m u:65534:- outer/mine/listed
	: >outer/mine/listed/secret
	end_watch traced
	refute_contains "$events" listed/
	assert_contains "$events" open/plain
	refute_contains "$events" closed/
	# Nor by putting an open directory in its place before the daemon looks.
	swap() {
		mkdir outer/mine/closed/secret2 && mv outer/mine/{closed,away} && mkdir outer/mine/closed
	}
	while_stalled swap
	end_watch mine
	assert_matches "$events" "^modify closed/, create open/public/, .*moved_in open/told"
	refute_contains "$events" secret
	refute_contains "$events" below
}

@test "an ACL that the kernel has not read yet hides, and that is said" {
	make_fs ext4 disk
	install -d -o 65534 disk/mine
	mkdir disk/mine/denied
	setfacl -m u:65534:- disk/mine/denied
	umount disk && mount -o loop disk.img disk
	start_watch traced "${NOBODY[@]}" rootcache trace disk/mine
	start_watch watched "${NOBODY[@]}" rootcache watch disk/mine
	: >disk/mine/denied/secret
	assert_events watched "modify denied/"
	end_watch traced
	refute_contains "$events" secret
	assert_contains "$stderr" hidden
}

@test "an open file that root has moved away, and a program with more rights, give no name" {
	mkdir -m 700 outer/mine/closed
	mkfifo -m 666 moved
	start_watch hot "${NOBODY[@]}" rootcache hot --json outer/mine
	start_watch traced "${NOBODY[@]}" rootcache trace -t all outer/mine
	background "${NOBODY[@]}" sh -c 'exec >outer/mine/upload; echo 1; read -r _ <moved; echo 22'
	wait_until test -s outer/mine/upload
	mv outer/mine/{upload,closed/secret}
	echo >moved
	wait $!
	run ! setpriv --ruid 65534 cat outer/mine/{closed/secret,missing/secret}
	end_watch traced
	assert_contains "$events" upload
	refute_contains "$events" secret
	end_profile hot
	assert_equal "$(rows files written_bytes)" "upload 2"
	assert_json "$REPORT" '.unseen | index("hidden") != null' true
}

@test "hot counts in any number of nested roots, and says when it is too deep to tell" {
	local deep
	as_user mkdir outer/mine/{1..70} outer/mine/new
	as_user rootcache add outer/mine{,/{1..70}}
	AS=as_user profile outer/mine 'rootcache add outer/mine/new >/dev/null; for d in outer/mine/*; do echo >$d/f; done'
	assert_json "$REPORT" '[.directories[0].writes, .complete]' '[71,true]'
	printf -v deep 'd/%.0s' {1..256}
	as_user mkdir -p "outer/mine/$deep"
	AS=as_user profile outer/mine "echo >outer/mine/${deep#d/}f; echo >outer/mine/${deep}f"
	assert_json "$REPORT" '[.directories[0].writes, .complete]' '[1,false]'
}

@test "a user's watch names every file of rm -rf" {
	local directories=5000
	! in_vm || directories=200
	as_user perl -e 'for $d (1..shift) { mkdir "outer/mine/$d"; open F, ">outer/mine/$d/$_" for 1..10 }' "$directories"
	start_watch mine "${NOBODY[@]}" rootcache watch outer/mine
	# Whether the daemon keeps up is not in question here, and fanotify queues only so many.
	for pattern in '*'{0..9}; do
		as_user sh -c "rm -rf outer/mine/$pattern"
		rootcache stats >/dev/null
	done
	kill "$WATCH_mine" && wait "$WATCH_mine"
	assert_equal "$(cut -f 1 "$SANDBOX/mine" | uniq -c | xargs)" "$((11 * directories)) delete"
}

@test "sums that hold another's work are hidden from a user, unless root gave them the totals" {
	local figures='.roots[] | [.written_bytes, (.processes // [] | map(.bytes) | add), (.unseen | index("hidden") != null)]'
	shown() { as_user rootcache stats --processes --json | jq -c "$figures" | xargs; }
	install -d -o 65534 outer/given
	mkdir -m 700 outer/{mine,given}/closed
	as_user rootcache add --count io outer/mine
	rootcache add outer/given
	as_user sh -c 'echo 1 >outer/mine/file; echo 1 >outer/given/file'
	assert_equal "$(shown)" "[2,2,false] [2,2,false]"
	cp /bin/dd secret-tool
	for root in mine given; do ./secret-tool if=/dev/zero of=outer/$root/closed/file bs=13 count=1; done
	assert_equal "$(shown)" "[null,2,true] [15,2,true]"
	refute_contains "$(as_user rootcache stats --processes --json)" secret-tool
	assert_json "$(rootcache stats --json)" '.roots[-2].written_bytes' 15
}

@test "the name cache gives no name in a directory that the user may only search" {
	mkdir -m 711 outer/mine/closed
	rootcache add --names outer/mine
	touch outer/mine/{plain,closed/secret}
	run --separate-stderr as_user rootcache names outer/mine
	assert_contains "$output" plain
	refute_contains "$output" secret
	assert_contains "$stderr" hidden
	run -1 as_user rootcache path outer/mine "$(stat -c %i outer/mine/closed/secret)"
}

@test "a user's root takes no latency, process or name from the root around it" {
	rootcache add --names --count io,latency outer
	as_user rootcache add outer/mine
	echo four >outer/mine/file
	assert_json "$(rootcache stats --processes --json)" \
		'.roots[-2] | [.latency.write.count, ([.processes[].bytes] | add)]' '[1,5]'
	assert_contains "$(rootcache names outer)" outer/mine/file
	rootcache remove outer
	assert_json "$(rootcache list --json)" '.[-1].names' false
}

@test "a user's add and remove end nothing of root's, whoever came first" {
	install -d -o 65534 outer/second
	as_user rootcache add outer/second
	start_watch first rootcache watch -t create outer/mine
	start_watch later rootcache watch -t create outer/second
	local counted
	counted=$(rootcache list --json | jq -c '.[-1].count')
	as_user rootcache add --count none outer/mine
	as_user rootcache remove outer/{mine,second}
	assert_json "$(rootcache list --json)" '.[-2:] | [.[].temporary, .[1].count]' "[true,true,$counted]"
	mkdir outer/{mine,second}/after
	assert_events first "create after/"
	assert_events later "create after/"
	wait_until eval '[[ $(rootcache list) != *outer* ]]'
}

@test "an overlay over a server that has stopped holds nobody up" {
	need_command bindfs
	mkdir -p remote/{one,two}/dir served layered
	chown -R 65534 remote
	background bindfs -f -o attr_timeout=0,entry_timeout=60 remote served
	local server=$!
	wait_until mountpoint -q served
	! in_vm || modprobe overlay
	mount -t overlay -o lowerdir=served/one:served/two overlay layered
	background "${NOBODY[@]}" hostile-user ask layered/dir >said
	wait_until grep -q ready said
	kill -STOP "$server"
	touch go
	WAIT_SECONDS=$LOADING_SECONDS wait_until grep -q sent said || kill -CONT "$server"
	kill -CONT "$server"
	assert_matches "$(xargs <said)" '^ready add 0 which 0 .* hot 0 trace 0 .* remove 0 sent$'
}

@test "a root's path is hidden from where its user cannot go, or has not been told" {
	paths() { as_user rootcache list --json | jq -r '.[].path' | xargs; }
	install -d -m 711 searched searched/secret
	install -d -m 700 closed
	install -d -o 65534 closed/secret searched/given
	as_user rootcache add outer/mine
	rootcache add closed/secret searched/given
	mv outer/{mine,renamed}
	assert_equal "$(paths)" "$PWD/outer/renamed $PWD/closed/(hidden) $PWD/searched/given"
	mv outer/renamed searched/secret/
	assert_matches "$(paths)" "^$PWD/searched/\(hidden\) "
	refute_contains "$(as_user rootcache stats --json && as_user rootcache which searched/secret/renamed --json | jq '.. | .root?')" secret
	assert_contains "$(rootcache list)" searched/secret/renamed
}

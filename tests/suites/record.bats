#!/usr/bin/env bats
# add --record and hot --since.
# runs: native 6.1/vfs
# call hooks: own
# wide: 6.1/tracepoint newest
# threads: yes
# shellcheck disable=SC2016,SC2034,SC2154 # scripts for another shell; variables of the helpers

load ../lib/common
load ../lib/roots
load ../lib/changes
load ../lib/dashboard
load ../lib/profile

# The daemon's own folder is recorded too, which keeps the hooks attached.
setup_file() {
	common_setup_file
	start_daemon --count none
	rootcache add --count none --record 1h "$ROOTCACHE_HOME"
}

teardown() {
	terminal_stop
	common_teardown
}

# record [FLAG]... DIR: sets $SINCE to just after its beginning.
record() {
	rootcache add --count none --record 1h "$@" >/dev/null
	SINCE=@$EPOCHREALTIME
}

look_back() { REPORT=$(${AS:-} rootcache hot --json --since "$SINCE" "$@"); }

@test "the record has hot's figures, down to its depth and under the names of the time" {
	local figures=(opens reads read_bytes writes written_bytes fsyncs truncates errors grown_bytes) live
	make_fs ext4 disk 32M
	cd disk
	mkdir -p tree/{a/b/c/d,inner/x,"$HOSTILE_NAME"} outside
	head -c 40960 /dev/zero >tree/a/old
	rootcache add --count none tree/inner
	record tree
	profile tree 'head -c 8192 /dev/zero | tee tree/{top,a/b/c/d/deep,inner/x/file} outside/file
		cat tree/a/b/c/d/deep; sync tree/top; truncate -s 4096 tree/top; rm tree/a/old
		! cat tree/a/b 2>&1; exec >/dev/null' 2>/dev/null
	live=$(REPORT=$(jq '.directories |= map(select(.path | test("a/b/") | not))' <<<"$REPORT") rows directories "${figures[@]}")
	look_back tree
	assert_equal "$(rows directories "${figures[@]}")" "$live"
	assert_json "$REPORT" '[.complete, .gaps, .depth, .files, .directories[0].time_ns > 0]' '[true,[],2,[],true]'
	assert_json "$REPORT" '.processes[] | select(.comm == "tee") | [.pid, .written_bytes]' '[null,24576]'

	mv tree/a tree/z
	echo 1234 >tree/z/b/c/later
	echo 12 >"tree/$HOSTILE_NAME/file"
	look_back tree/z
	assert_equal "$(rows directories written_bytes)" ". 5, b 5"
	look_back tree/a
	assert_equal "$(rows directories written_bytes)" ". 8192, b 8192"
	assert_contains "$(rootcache hot tree --since 1h --folded --html page 2>said)" "$HOSTILE_SHOWN 3"
	assert_matches "$(<said)" '^From the record: .*Not recorded: '
	assert_contains "$(<page)" '"inner"'
	assert_error "only 2 levels" rootcache hot tree/z/b/c --since 1m
	assert_error "none of that name" rootcache hot tree/typo --since 1h

	need_command tmux
	terminal_start 150 20 rootcache hot tree --since 1h
	screen_shows 'inner/.*From the record'
	mkdir tree/new && echo >tree/new/file
	screen_shows 'new/'
	keys Tab
	screen_shows 'keeps no files'
}

@test "growth includes what O_TRUNC frees, and a file from O_TMPFILE once it is linked" {
	local freed=-8192
	make_fs tmpfs tree
	mkdir tree/{emptied,linked}
	head -c 8192 /dev/zero >tree/emptied/file
	record tree
	: >tree/emptied/file
	perl -e 'sysopen F, "tree", 020200001; syswrite F, "x" x 4096;
		exit system qw(ln -L), "/proc/$$/fd/" . fileno F, "tree/linked/file"'
	look_back tree --by growth
	[[ $REPORT != *'"removal"'* ]] || freed=0
	assert_equal "$(rows directories grown_bytes)" ". $((freed + 4096)), emptied $freed, linked 4096"
}

@test "totals stay exact when directories are folded, and a cgroup is named after its end" {
	# Too many for a step, even if one ends in the middle of them.
	mkdir -p tree/{{1..600},busy}
	record tree
	tee tree/{1..600}/file <<<1234 >/dev/null
	head -c 100000 /dev/zero >tree/busy/file
	look_back tree
	assert_json "$REPORT" '[.complete, .spilled > 0, (.directories[:2][] | .path, .written_bytes)]' \
		'[false,true,".",103000,"busy",100000]'
	in_vm || return 0
	mkdir -p /sys/fs/cgroup/jobs/one
	sh -c 'echo $$ >/sys/fs/cgroup/jobs/one/cgroup.procs; head -c 70000 /dev/zero >tree/busy/file'
	rmdir /sys/fs/cgroup/jobs{/one,}
	look_back tree --cgroup /jobs
	assert_json "$REPORT" '[.directories[1].path, (.processes[0] | .comm, .cgroup, .written_bytes)]' \
		'["busy","head","/jobs/one",70000]'
}

@test "a user sees what they could have listed at the time, and only in a root of theirs" {
	mkdir -p mine/{open,later}/sub mine/closed theirs
	chown 65534 mine mine/open
	chmod 700 mine/closed
	record mine theirs
	echo 1 | tee mine/{open/sub,closed,later/sub}/file theirs/file
	chmod 755 mine/closed && chmod 700 mine/later
	echo 12345 >mine/later/sub/file
	AS=as_user look_back mine
	assert_equal "$(rows directories written_bytes)" ". 4, later 2, later/sub 2, open 2, open/sub 2"
	assert_json "$REPORT" '.unseen | index("hidden") != null' true
	assert_error "not in a root that you own" as_user rootcache hot theirs --since 1m
	assert_error "only root" as_user rootcache hot mine/gone --since 1m
	chown 65534 theirs
	AS=as_user look_back theirs
	assert_equal "$(rows directories written_bytes)" ". 0"
	run ! as_user cat "$ROOTCACHE_HOME/record.sqlite"
}

@test "a kill is a gap, a directory that is made anew keeps its past, and the daemon is not in it" {
	mkdir -p work/dir
	record work
	echo 1 >work/dir/file
	look_back work
	kill_daemon
	echo unseen >>work/dir/file
	start_daemon --count none
	echo 12 >>work/dir/file
	rm -r work && mkdir -p work/dir
	rootcache add --count none --record 1h work
	echo 123 >work/dir/file
	rm -r work
	look_back work
	assert_json "$REPORT" '[.complete, .gaps[0].since_ns > .since_ns, .directories[0].written_bytes]' '[false,true,9]'
	SINCE=2h look_back work --until 1h
	assert_json "$REPORT" '[.complete, .since_ns, .directories[0].opens]' '[false,null,null]'
	SINCE=1h look_back "$ROOTCACHE_HOME"
	assert_json "$REPORT" '[.processes[] | select(.written_bytes > 0) | .comm]' '[]'
}

@test "a locked file delays the step, and a record ends under its root's last name" {
	need_command sqlite3
	mkdir removed ended
	record --depth 4 removed ended
	assert_json "$(rootcache add --json --record 2h ended)" '.[0].record' '{"seconds":7200,"depth":4}'
	look_back ended
	echo 1 | tee {removed,ended}/file
	# The shell runs that while it is in the transaction.
	sqlite3 "$ROOTCACHE_HOME/record.sqlite" '.timeout 600000' 'BEGIN; SELECT count(*) FROM runs' \
		".shell rootcache hot ended --json --since $SINCE >locked"
	assert_json "$(<locked)" '[.complete, .stopped]' '[false,null]'
	look_back ended
	assert_json "$REPORT" '[.complete, .directories[0].written_bytes]' '[true,2]'

	mv removed removed.1 && rootcache remove removed.1
	mv ended ended.1 && rootcache add --record none ended.1
	for name in removed ended; do
		look_back "$name.1"
		assert_json "$REPORT" '.directories[0].written_bytes' 2
	done
}

@test "a full disk or a damaged file stops the recording with a message, and nothing else" {
	local store=$ROOTCACHE_HOME/record.sqlite
	mkdir -p tree/{1..200}
	record tree
	echo 1 >tree/file
	look_back tree
	need_command sqlite3
	assert_equal "$(sqlite3 "$store" '.timeout 600000' 'PRAGMA user_version')" 1
	mount -o remount,size=16m "$FILE_SANDBOX"
	run ! cp /dev/zero "$FILE_SANDBOX/filler"
	tee tree/{1..200}/file <<<1234 >/dev/null
	stopped() { look_back tree && [[ $REPORT == *'is full'* ]]; }
	wait_until stopped
	assert_json "$REPORT" '[.complete, .directories[0].written_bytes]' '[false,2]'
	assert_contains "$(rootcache list 2>&1)" "recording has stopped"
	assert_matches "$(rootcache status)" 'recording +stopped: .* is full'
	assert_json "$(rootcache stats --json)" .recording_stopped true
	rm "$FILE_SANDBOX/filler"
	rootcache add --record 1h tree
	assert_json "$(rootcache status --json)" .recording_stopped null
	echo 12 >tree/file
	look_back tree
	assert_json "$REPORT" '[.stopped, .directories[0].written_bytes]' '[null,5]'

	kill_daemon
	: >"$store-journal"
	echo damaged | dd of="$store" conv=notrunc status=none
	start_daemon --count none
	assert_error "record.sqlite is damaged" rootcache hot tree --since 1m
	rootcache which tree
	assert_equal "$(head -n 1 "$store")" damaged
	rm "$store"
	record tree
	echo 123 >tree/file
	look_back tree
	assert_json "$REPORT" '[.complete, .directories[0].written_bytes]' '[true,4]'
	rm "$store"
	echo 1234 >tree/file
	look_back tree
	assert_json "$REPORT" '[.complete, .directories[0].written_bytes]' '[false,5]'
}

@test "a file that is deleted in the middle of a step is begun anew, with that step" {
	need_command sqlite3
	local store=$ROOTCACHE_HOME/record.sqlite
	mkdir tree
	record tree
	look_back tree
	# The step that this report ends has found the file, and waits for the lock.
	sqlite3 "$store" '.timeout 600000' 'BEGIN; SELECT count(*) FROM runs' \
		".shell rootcache hot tree --since $SINCE >/dev/null 2>&1 & sleep 0.5; rm $store; echo 12 >tree/file"
	look_back tree
	assert_json "$REPORT" '[.stopped, .directories[0].written_bytes]' '[null,3]'
	assert_json "$(rootcache status --json)" .recording_stopped null
}

@test "bad input" {
	mkdir plain
	assert_error "has no record" rootcache hot plain --since 1m
	assert_error "--since takes 03:00" rootcache hot plain --since 0300
	assert_error "yet to come" rootcache hot plain --since 2199-01-01
	assert_error "not after --since" rootcache hot plain --since 1m --until 2m
	assert_error "--until needs --since" rootcache hot plain --until 1m
	assert_error "neither a command" rootcache hot plain --since 1m -- true
	assert_error "no pids" rootcache hot plain --since 1m --pid 1
}

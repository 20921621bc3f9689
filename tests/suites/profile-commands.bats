#!/usr/bin/env bats
# How hot and trace begin and end, and what their views make of a report.
# runs: native 6.1/vfs
# shellcheck disable=SC2016,SC2154 # scripts for another shell; variables of the helpers

load ../lib/common
load ../lib/roots
load ../lib/changes
load ../lib/dashboard
load ../lib/profile

teardown() {
	terminal_stop
	browser_stop
	common_teardown
}

fill_tree() {
	mkdir -p "tree/$HOSTILE_NAME" tree/plain
	echo 123456789 >"tree/$HOSTILE_NAME/a;b 12"
	echo 1234 >'tree/plain/<!--<script>'
	mkdir 'tree/plain/<' && echo 12 >'tree/plain/</script>'
}
export -f fill_tree
export HOSTILE_NAME

children_of() { pgrep -P "$1"; }

@test "with no daemon, root gets one that goes away however the command ends" {
	local signal daemon mounts
	mkdir tree
	mounts=$(</proc/self/mountinfo)
	for signal in INT KILL; do
		start_watch alone rootcache hot --json tree
		daemon=$(children_of "$WATCH_alone")
		echo 1 >tree/file
		run ! rootcache status
		kill "-$signal" "$WATCH_alone"
		await_watch alone
		wait_until is_gone "$daemon"
		[[ $signal == KILL ]] || assert_json "$(<"$SANDBOX/alone")" "[$status, .files[0].path]" '[0,"file"]'
	done
	assert_equal "$(</proc/self/mountinfo)" "$mounts"
	assert_equal "$(ls -A "$ROOTCACHE_HOME" 2>/dev/null)" ""
	assert_error "not running" as_user rootcache hot tree
}

# Prints the status of a command that gets SIGTERM while a full pipe holds up its "ready".
signal_before_ready() {
	perl -MFcntl=F_SETPIPE_SZ -e 'pipe $from, $to; syswrite $to, "x" x fcntl $to, F_SETPIPE_SZ, 1;
		unless ($pid = fork) { open STDERR, ">&", $to; open STDOUT, ">&", $to; exec @ARGV }
		close $to;
		sub catches { open my $status, "<", "/proc/$pid/status"; grep { /^SigCgt.*(....)$/ && hex($1) & 1 << 14 } <$status> }
		select undef, undef, undef, 0.02 until catches;
		kill TERM, $pid; 1 while <$from>; wait; print $? >> 8' "$@"
}

@test "the command's status is passed on, and under sudo it runs as the caller" {
	mkdir tree
	start_daemon
	run -7 rootcache hot tree -- bash -c 'echo said; exit 7'
	assert_matches "$output" $'^ready\n(Not seen: [^\n]*\n)?said\n.*Nothing in it'
	run -143 rootcache trace tree -- bash -c 'kill $$'
	run -127 rootcache trace tree -- ./missing
	assert_contains "$output" "cannot run './missing'"
	SUDO_UID=65534 SUDO_GID=65534 run -0 rootcache hot tree --html page -- bash -c 'echo "$(id -u) $(id -G) $USER"'
	assert_contains "$output" "65534 65534 nobody"
	assert_equal "$(stat -c %u page)" 65534

	start_watch long rootcache hot --json tree -- sleep 100
	kill "$WATCH_long"
	await_watch long
	assert_json "$(<"$SANDBOX/long")" "[$status, .complete]" '[143,true]'
	assert_equal "$(signal_before_ready rootcache trace tree -- sleep 100)" 143
	assert_json "$(rootcache hot --json --duration 0.2 tree)" '[.duration_ns >= 2e8, .files]' '[true,[]]'
}

@test "the timing hooks and their memory come and go with the profile" {
	mkdir tree
	start_daemon
	start_watch one rootcache hot tree
	[[ -e $ROOTCACHE_HOME/pins/maps/time_tables ]]
	kill_daemon
	await_watch one
	assert_equal "$status" 2
	assert_contains "$stderr" "the daemon has stopped"
	start_daemon
	profile tree ': >tree/file'
	assert_equal "$(rows files opens)" "file 1"
	wait_until test ! -e "$ROOTCACHE_HOME/pins/maps/time_tables"
	assert_equal "$(find "$ROOTCACHE_HOME/pins" -path '*/links/*')" ""
}

@test "names stay text in tables, lines, JSON and folded stacks" {
	mkdir tree
	start_daemon
	run -0 rootcache hot tree -- bash -c fill_tree
	assert_contains "$output" "  $HOSTILE_SHOWN/a;b 12"$'\n'
	rm -r tree/*
	run -0 --separate-stderr rootcache hot --folded tree -- bash -c 'echo noise; fill_tree'
	assert_equal "$output" "$HOSTILE_SHOWN"';a\x3bb\x2012 10
plain;<!--<script> 5
plain;<;script> 3'
	rm -r tree/*
	run -0 rootcache trace -t write tree -- bash -c fill_tree
	assert_contains "$output" " $HOSTILE_SHOWN/a;b 12"$'\t'
	rm -r tree/*
	profile tree fill_tree
	assert_json "$REPORT" '.files[0].path_b64' "$(printf %s "$HOSTILE_NAME/a;b 12" | base64 -w0)"
}

@test "the live tree descends, ranks and keeps its place" {
	need_command tmux
	mkdir tree
	start_daemon
	terminal_start 150 20 "rootcache hot tree; echo ended \$?; sleep 100"
	screen_shows 'Nothing here has been'
	fill_tree
	for _ in 1 2 3; do : <'tree/plain/</script>'; done
	screen_shows 'written 18B'
	assert_matches "$SCREEN" $'55\\.[56]%[^\n]* 10B [^\n]*onerror.*plain/'
	assert_contains "$SCREEN" "$HOSTILE_SHOWN/"
	keys o Enter
	screen_shows $'tree/plain .*NAME *\n[^\n]* </\n[^\n]* <!--<script>'
	echo 1234567 >tree/plain/later
	screen_shows 'tree/plain .*later'
	keys Left Tab
	screen_shows $'FILE *\n[^\n]*plain/</script>'
	keys Tab
	screen_shows "PROCESS.* $BASHPID "
	keys q
	screen_shows 'ended 0'
}

@test "the picture needs nothing else, zooms, and keeps names as text" {
	need_native # a browser is too slow under emulation
	need_command curl chromium chromedriver
	mkdir tree
	head -c 1M /dev/zero >page.html
	rootcache hot tree --html page.html -- bash -c fill_tree
	browser_start
	browser_open "file://$PWD/page.html"
	page_shows '#totals' '18 B in 3 writes'
	assert_contains "$(page_value 'text("#files")')" "$HOSTILE_SHOWN/a;b 12"
	assert_contains "$(page_value 'text("#files")')" "plain/</script>"
	page_value '[...document.querySelectorAll(".directory")].find((tile) => tile.innerText.startsWith("plain")).click()'
	page_shows '#totals' '8 B in 2 writes'
	page_shows '#trail' 'tree.*plain'
	browser_keys '\ue00c'
	page_shows '#totals' '18 B'
	assert_equal "$(page_value '[document.images.length, performance.getEntriesByType("resource").length]')" '[0,0]'
	assert_json "$(browser POST /se/log '{"type": "browser"}')" .value '[]'
}

@test "the picture ranks directories, zooms by keyboard, and writes every number out" {
	local right='\ue014' enter='\ue007' escape='\ue00c' tab='\ue004'
	need_native
	need_command curl chromium chromedriver
	mkdir -p tree/{large/inner,small}
	rootcache hot tree --html page.html -- bash -c \
		'head -c 1023700 /dev/zero >tree/large/inner/file; head -c 300K /dev/zero >tree/small/file'
	sed -i 's/"durationNs":[0-9]*/"durationNs":1010000000000/' page.html
	browser_start
	browser_open "file://$PWD/page.html"
	page_shows '#totals' 'over 16 min 50 s'
	page_shows '#directories' '^large/.0.976 MiB.large/inner/.0.976 MiB.small/.300 KiB$'
	assert_equal "$(page_value '[999.6e9, 99.96e9, 999.7e6, 3599.7e9, 6048e11].map(time).concat(bytes(2 ** 60)).join()')" \
		'16 min 40 s,1 min 40 s,1.00 s,1 h 0 min,7 d 0 h,1.00 EiB'
	browser_keys "$right" "$right" "$enter"
	page_shows '#trail' 'tree.*small'
	browser_keys "$escape"
	assert_equal "$(page_value 'document.activeElement.ariaLabel')" 'small/, 300 KiB'
	browser_keys "$tab" "$tab" "$enter"
	page_shows '#trail' 'tree.*large.*inner'
	assert_json "$(browser POST /se/log '{"type": "browser"}')" .value '[]'
}

@test "bad input" {
	mkdir tree
	echo kept >file
	start_daemon
	assert_error "file" rootcache hot file
	assert_error "missing" rootcache trace missing
	assert_error "--by takes" rootcache hot tree --by size
	assert_error "two formats" rootcache hot tree --json --folded
	assert_error "no command follows" rootcache hot tree --
	assert_error "--html: cannot open" rootcache hot tree --html missing/page -- touch ran
	assert_error "missing" rootcache hot missing --html file
	run -127 rootcache hot tree --html file -- no-such-command
	run -127 rootcache hot tree --html new -- no-such-command
	assert_error "--type takes" rootcache trace tree -t open,
	for time in 2 -1ms 1e3ms 0x10s ms 99999999999s; do
		assert_error "--slower takes" rootcache trace tree --slower="$time"
	done
	assert_error "--pid" rootcache trace tree --pid 0
	assert_error "no cgroup" rootcache trace tree --cgroup /no/such/group
	assert_equal "$(cat file) $(echo *)" "kept file tree"
}

# runs: native 6.1/vfs
load ../lib/common
load ../lib/dashboard

setup() {
	need_command tmux
	common_setup
}

teardown() {
	terminal_stop
	common_teardown
}

@test "top names the busy root and its program, sorts, resizes and outlives the daemon" {
	mkdir quiet busy "$HOSTILE_NAME"
	start_daemon quiet busy "$HOSTILE_NAME"
	terminal_start 80 24 env NO_COLOR= sh -c 'rootcache top -i 0.2; echo "status $?"; read -r _'
	screen_shows $'PATH *\n +1 +0 +0B +0B '
	start_reader busy
	screen_shows $'PATH *\n +2 +[1-9][^\n]*/busy *\n'$'.*PROGRAM.*CGROUP *\n +[1-9][^\n]* reader +[1-9][^\n]* /'
	assert_matches "$SCREEN" "Hit rates .*root cache [0-9.]+%.*For latency and page cache: rootcache add"
	refute_contains "$SCREEN" P99
	[[ $BACKEND != tracepoint ]] || refute_contains "$SCREEN" "dentry cache"
	assert_matches "$(terminal capture-pane -pe)" $'\e\\[3[0-7]m'

	keys '<' r
	screen_shows $'↓HANDLE[^\n]*\n +3 [^\n]*\n +2 '
	terminal resize-window -x 10 -y 3
	screen_shows $'^[^\n]{1,10}\n'
	terminal resize-window -x 200 -y 40
	screen_shows 'UNLNK/s'
	assert_contains "$SCREEN" "$SCRATCH/$HOSTILE_SHOWN"

	rootcache add --label "team=$HOSTILE_NAME" quiet
	mount -t tmpfs cover quiet
	keys / t e a m = Enter
	screen_shows $'1 mounted over.*PATH *\n[^\n]*\\[mounted over] [^\n]*/quiet *\n *\nIn '
	assert_contains "$SCREEN" "team=$HOSTILE_SHOWN"
	umount quiet
	keys Escape

	stop_daemon
	screen_shows 'disconnected'
	start_daemon
	screen_shows 'q quit'
	screen_shows $'\n +2 +[1-9][^\n]*/busy'
	keys q
	screen_shows 'status 0'
}

@test "top scrolls and filters 4,096 roots, with NO_COLOR and in the C locale" {
	mkdir r{0001..4095} r4096é
	start_daemon
	rootcache add r* >/dev/null
	terminal_start 80 24 env NO_COLOR=1 LC_ALL=C rootcache top --sort path
	screen_shows 'r0001.* 1/4096'
	keys Down Down
	screen_shows 'In [^ ]*/r0003.* 3/4096'
	keys PageDown
	screen_shows ' 1[0-9]/4096'
	keys End
	screen_shows 'r4095.*r4096\\xc3\\xa9.* 4096/4096'
	[[ ! $(terminal capture-pane -pe) =~ $'\e'\[([0-9]+\;)*[34][0-8][m\;] ]] || fail "there are colours"
	keys / /r123 Enter
	screen_shows 'r1230.* 1/10'
	keys / x
	screen_shows 'No root matches'
	keys Escape
	screen_shows '/4096'
}

@test "top shows latency, the three hit rates, the name cache and projections" {
	start_fake_daemon
	terminal_start 80 24 env ROOTCACHE_HOME="$SCRATCH/fake" rootcache top -i 0.2
	screen_shows 'Hit rates +page cache 6.2% +dentry cache 66.6% +root cache 10.0%'
	assert_matches "$SCREEN" 'p50/p99 +open 3us/4us +read 49us/65us +write 786us/1ms +fsync 13ms/17ms'
	assert_matches "$SCREEN" ' 65.5us +16.4ms +6.2% +[^ ]+ +/srv/made-up'
	assert_matches "$SCREEN" 'losing events.*Names/s +hits 100 .*Projection/s +from cache 100B +from source 200B'
	assert_matches "$SCREEN" ' 200 +700B +cc1 +300 +700B +/<b>build.slice\\n.* 100 +0B +\(others\)'
	keys Tab End
	screen_shows 'objects dirty +800 .*evictions +[0-9]+ +1.6k'
}

@test "Enter runs hot on the selected root, and top comes back, with its error if it fails" {
	mkdir "$HOSTILE_NAME" gone
	start_daemon "$HOSTILE_NAME" gone
	rmdir gone
	start_reader "$HOSTILE_NAME"
	terminal_start 200 24 rootcache top -i 0.2 --sort handle
	screen_shows '\[deleted\]'
	for leave in q C-c; do
		keys Enter
		WAIT_SECONDS=$LOADING_SECONDS screen_shows '^rootcache hot .* file'
		keys "$leave"
		screen_shows 'PROGRAM.*Enter hot files'
	done
	keys Down Enter
	screen_shows $'PATH.*\nrootcache: [^\n]*gone'
	keys Tab
	screen_shows 'MEANING.*q quit'
}

@test "top prints plain lines when not on a terminal" {
	mkdir "$HOSTILE_NAME" quiet
	start_daemon "$HOSTILE_NAME" quiet
	start_reader "$HOSTILE_NAME"
	background rootcache top -i 0.2 >log
	wait_until grep -q "ops/s=[1-9].* pid=$READER_PID process=reader " log
	stop_daemon
	wait_until grep -q disconnected log
	assert_contains "$(<log)" "path=$SCRATCH/$HOSTILE_SHOWN"
	refute_contains "$(<log)" $'\e'
	refute_contains "$(<log)" quiet
	start_daemon
	assert_equal "$(rootcache top -i 0.1 --count 2 | grep -c ' cache hit_rate=')" 2
	assert_json "$(rootcache top -i 0.1 --count 1 --json)" '.roots | length' 2
}

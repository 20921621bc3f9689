#!/usr/bin/env bats
# runs: native 6.1/vfs
# `watch` with a command, and across gaps.
# shellcheck disable=SC2016,SC2154 # inner shells; await_watch sets $events

load ../lib/common
load ../lib/roots
load ../lib/changes

setup_file() {
	common_setup_file
	start_daemon
	keep_hooks
}

# A command that adds a line to "runs" with the paths that it is told of.
NOTE='tr "\0\n" " ?" <"$ROOTCACHE_CHANGED" >>"$SCRATCH/runs"; echo >>"$SCRATCH/runs"'

has_said() { grep -q -- "$2" "$SANDBOX/$1.err"; }

@test "a command runs after changes, and once more for those that came meanwhile" {
	mkdir root && mkfifo gate
	start_watch runs rootcache watch root -t create --format '{path}' -- sh -c 'echo >>runs; read -r _ <gate'
	touch root/first
	wait_until has_lines runs 1
	touch root/{a,b,c}
	wait_until has_lines "$SANDBOX/runs" 4
	echo >gate
	wait_until has_lines runs 2
	assert_events runs "first, a, b, c"
	assert_equal "$(wc -l <runs)" 2

	start_watch once rootcache watch --once -- root -- false
	start_watch missing rootcache watch root -- ./missing
	touch root/last
	await_watch once && assert_equal "$status $events" "1 "
	await_watch missing && assert_equal "$status" 2
	assert_contains "$stderr" "cannot run ./missing"
}

@test "--restart ends a server with its children before it starts the next" {
	mkdir root
	start_watch server rootcache watch root --restart -- \
		flock -n lock sh -c 'sleep 600 & echo $! >>children; wait'
	wait_until has_lines children 1
	mkdir root/new
	wait_until has_lines children 2
	assert_events server ""
	flock -n lock true
}

@test "it is told of each path once, and editors' files do not start it" {
	mkdir -p ./-root/old && cd ./-root && touch a.c
	start_watch plain rootcache watch --format '{path}' --once --settle 1 -- sh -c "$NOTE"
	touch .a.c.swp 4913 '#a.c#' && ln -s lock '.#a.c' && rm .a.c.swp
	wait_until grep -q '^\.#' "$SANDBOX/plain"
	perl -e 'rename "a.c", "a.c~"; rename "old", "new"; open F, ">", $_ for "a.c", "b\n c"'
	await_watch plain
	assert_equal "$(<../runs)" "./a.c ./b? c ./new/ ./old/ "

	cd ..
	start_watch named rootcache watch --once -i '*.c' -i '*.swp' -- -root -- sh -c "$NOTE"
	touch -- '-root/.#b.c' -root/.b.swp
	await_watch named
	assert_equal "$(tail -n 1 runs)" "./-root/.b.swp "
	# Words that name what exists are still paths.
	start_watch path rootcache watch --once -t create -- -root
	mkdir ./-root/last
	await_watch path && assert_equal "$events" "create last/"
}

@test "a busy log does not keep it from running" {
	mkdir root
	start_watch usual rootcache watch root --once -- true
	start_watch bounded rootcache watch root --once --settle 600 --max-wait 0.1 -- true
	start_watch patient rootcache watch root --settle 600 -- touch ran
	background perl -e 'open F, ">root/log"; syswrite F, "x" and select undef, undef, undef, 0.02 while 1'
	await_watch bounded && assert_equal "$status $stderr" "0 ready"
	await_watch usual && assert_equal "$status $stderr" "0 ready"
	assert_events patient ""
	[[ ! -e ran ]]
}

@test "a failure, a signal and the watch's own end are each reported" {
	mkdir root
	start_watch failing rootcache watch root --initial -- sh -c 'exit 3'
	start_watch crashing rootcache watch root --restart -- sh -c 'kill -USR1 $$'
	start_watch server rootcache watch root --restart -- sleep 600
	wait_until has_said failing "sh failed with exit status 3"
	wait_until has_said crashing "sh was killed by SIGUSR1"
	rmdir root
	await_watch server
	assert_matches "$status $stderr" $'^0 ready\nrootcache: root: the directory has been deleted[^\n]*--reconnect[^\n]*$'
}

@test "the signals for a change and for the end can be chosen" {
	mkdir root
	start_watch server rootcache watch root --signal hup --stop-signal SIGUSR2 --stop-timeout 1 -- \
		perl -e '$| = 1; $SIG{$_} = sub { print "@_\n" } for "HUP", "USR2"; print "up\n"; sleep while 1'
	wait_until has_lines "$SANDBOX/server" 1
	mkdir root/new
	wait_until has_lines "$SANDBOX/server" 2
	assert_events server "up, HUP, USR2"
}

shows() { [[ $(<screen) == *"$1"* ]]; }
press() { printf %b "$1" >&7; }

@test "the command gets the terminal, and Ctrl-Z and Ctrl-C still reach everything" {
	mkdir root && mkfifo keys && : >screen
	# Like a pager, it changes the terminal's modes and outlives SIGINT.
	cat >pager <<-'END'
		trap '' INT
		echo $$ >pid
		stty -echo
		echo "run $((1 + $(cat runs 2>/dev/null | wc -l)))" | tee -a runs
		while read -r line; do echo "got <$line>"; done </dev/tty
	END
	exec 7<>keys
	background sh -c 'PS1= TERM=dumb exec script -qfec "bash --norc --noediting -i" /dev/null <keys >screen'
	press 'rootcache watch root --restart --clear -- sh pager\n'
	wait_until shows $'\e[2J' && wait_until shows "run 1"
	press 'one\n' && wait_until shows "got <one>"
	mkdir root/new
	wait_until shows "run 2"
	press '\032' && wait_until shows Stopped
	press 'bg\n' && wait_until shows "bring this watch to the foreground"
	press 'fg; echo "status <$?>"\ntwo\n' && wait_until shows "got <two>"
	press '\003' && wait_until shows "status <0>"
	is_gone "$(<pid)"

	# Beside a pipeline it has to ask, and a shell's `kill 0` ends only the command.
	press 'rootcache watch root --initial -- sh -c "stty sane </dev/tty; kill -INT 0" | cat; echo "then <$?>"\n'
	wait_until shows "killed by SIGINT"
	refute_contains "$(<screen)" "then <0>"
	press '\003'
}

@test "under sudo, the command runs as the caller, and can read what has changed" {
	mkdir tree
	SUDO_UID=65534 SUDO_GID=65534 start_watch sudo rootcache watch --once tree -- \
		sh -c 'id -u; xargs -0 -a "$ROOTCACHE_CHANGED"'
	mkdir tree/new
	await_watch sudo
	assert_equal "$events" "65534, tree/new/"
}

@test "--reconnect outlives its directory and the daemon, and announces each gap" {
	mkdir root
	start_watch events rootcache watch --reconnect root -t create -x here
	start_watch server env -C root rootcache watch --reconnect --restart -x here -- \
		sh -c "touch here; $NOTE; exec sleep 600"
	local gap=0 upset
	is_back() { (($(grep -c "watching again" "$SANDBOX/$1.err") == gap)); }
	for upset in 'rm -r root; mkdir root' 'mv root moved; mkdir root' 'kill_daemon; start_daemon'; do
		wait_until test -e root/here
		eval "$upset"
		gap=$((gap + 1))
		WAIT_SECONDS=$LOADING_SECONDS wait_until is_back events && wait_until is_back server
		mkdir root/after$gap
		wait_until grep -q after$gap runs
	done
	end_watch events
	assert_equal "$status $events" \
		"0 overflow ./, create after1/, overflow ./, create after2/, overflow ./, create after3/"
	assert_contains "$stderr" "waiting to reconnect: the daemon has stopped"
	grep -qE '(^| )\./ ' runs
	assert_events server ""
}

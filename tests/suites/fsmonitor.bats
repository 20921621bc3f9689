#!/usr/bin/env bats
# runs: native 6.1/vfs
# wide: newest/vfs
# sanitize: wide
# prepare: source tests/lib/git.bash && fetch_newest_git
# ROOTCACHE_TEST_GIT_STEPS and ROOTCACHE_TEST_SEED size and vary the random workload.
# timeout: 3600
# shellcheck disable=SC2016 # for eval

load ../lib/common
load ../lib/changes
load ../lib/git

# Under emulation, attaching can outlast the time that git's hook waits for its answer. So the
# hooks are kept again after whatever ends all journals: a restart, or an overflow.
start_hooked_daemon() { start_daemon && keep_hooks; }

setup_file() {
	common_setup_file
	start_hooked_daemon
}

setup() {
	need_command git
	common_setup
	export GIT_CONFIG_GLOBAL=/dev/null GIT_CONFIG_SYSTEM=/dev/null
	export GIT_{AUTHOR,COMMITTER}_NAME=test GIT_{AUTHOR,COMMITTER}_EMAIL=test@example.org
	mkdir outside
	git init -q --template= -b main "it's a tree"
	cd "it's a tree" || return
}

# Compares `git status` with and without the hook, which leaves its traces in $SANDBOX/trace.
assert_same_status() {
	assert_equal "$(GIT_TRACE2_PERF=$SANDBOX/trace git status --porcelain 2>&1)" \
		"$(git --no-optional-locks -c core.fsmonitor=false -c core.untrackedCache=false status --porcelain)"
}

# Commits new files, installs the hook and lets git come to trust it.
commit_files() {
	local path
	for path; do
		[[ $path != */* ]] || mkdir -p "${path%/*}"
		echo "$path" >"$path"
	done
	touch -d '1 minute ago' "$@"
	git add -A && git commit -qm first
	rootcache fsmonitor --install
	assert_same_status && assert_same_status && assert_same_status
}

is_past() { ((EPOCHSECONDS > $1)); }

# Something that makes the hook answer "everything", and a command that then saves the new token.
upset() {
	case $(($1 % 4)) in
	0) stop_daemon && start_hooked_daemon ;;
	1) flood_journal && keep_hooks ;;
	2) rootcache remove . && rootcache add . ;;
	3) stop_daemon ;;
	esac >/dev/null
	# Left to itself, git misses a directory's second change within a second, once it has written
	# its index in the next. Files are stamped by a clock that lags by a tick.
	wait_until is_past "$EPOCHSECONDS" && sleep 0.02
	change-step $((seed * 200000 + $1)) 3
	case $(($1 % 5)) in
	0) git commit -qam "$1" --allow-empty ;;
	1) git add -u ;;
	2) git update-index -q --refresh --force-write-index || true ;;
	3) git reset -q ;;
	4) git status -uno ;;
	esac >/dev/null
	(($1 % 4 != 3)) || start_hooked_daemon >/dev/null
}

# More paths than the hook passes on, and none that git has an interest in. The VM has time only
# for as many as overflow the ring buffer.
flood_journal() {
	mkdir .git/flood
	if in_vm; then
		DAEMON_PID=$(daemon_pid) while_stalled env -C .git/flood change-burst storm 2200
	else
		env -C .git/flood change-burst many 51000
	fi
	rm -r .git/flood
}

# compare_random_steps STEPS STEPS_BETWEEN_UPSETS
compare_random_steps() {
	local step steps=${ROOTCACHE_TEST_GIT_STEPS:-$1} seed=${ROOTCACHE_TEST_SEED:-1} answers everything
	change-step "$seed" 300
	git add -A && git commit -qm first
	rootcache fsmonitor --install
	for ((step = 1; step <= steps; step++)); do
		change-step $((seed * 100000 + step)) $((step % 3 + 1))
		((step % $2)) || upset $((step / $2))
		assert_same_status || fail "at step $step"
		((step % 20)) || { git add -A && git commit -qm "$step" --allow-empty; }
	done
	answers=$(grep -c query/response-length "$SANDBOX/trace")
	everything=$(grep -c query/trivial-response "$SANDBOX/trace" || true)
	echo "# $steps steps: $everything of $answers answers were \"everything\"" >&3
	# The first always is, and one may follow each upset.
	((answers >= steps - 1 && (everything - 1 - steps / $2) * 20 < answers))
}

@test "git status is the same with the hook after each random step" {
	if in_vm; then compare_random_steps 10 11; else compare_random_steps 80 8; fi
}

@test "and so it is with Debian's newest git" {
	use_newest_git
	compare_random_steps 30 6
}

@test "--serve answers on git's own socket, and hands back to the hook" {
	use_newest_git
	assert_error "--install' first" rootcache fsmonitor --serve
	commit_files sub/file
	start_watch server rootcache fsmonitor --serve
	: >"$SANDBOX/trace"
	echo >>sub/file && touch sub/new && mkdir -p wide/{1..4000}-long-enough-for-several-packets
	assert_same_status && assert_same_status
	assert_matches "$(<"$SANDBOX/trace")" "fsm_client.*response-length:[0-9]{6}"
	refute_contains "$(<"$SANDBOX/trace")" trivial-response
	git --work-tree=../outside checkout -f
	[[ -e ../outside/sub/file ]]
	assert_events server ""
	assert_contains "$(git config core.fsmonitor)" rootcache
	assert_same_status
}

# ask_socket REQUEST [DIRECTORY PID]: prints the answer on git's socket, with a space for each NUL and
# no packet lengths. It first enters the directory, and stops the process.
ask_socket() {
	perl -MIO::Socket::UNIX -e '
		my $server = IO::Socket::UNIX->new(".git/fsmonitor--daemon.ipc") or die;
		chdir $ARGV[1] and kill "STOP", $ARGV[2] or die if $ARGV[1];
		print $server length $ARGV[0] ? sprintf("%04x", 4 + length $ARGV[0]) : "", "$ARGV[0]0000";
		while (read($server, my $size, 4) == 4) {
			exit 0 if $size eq "0000";
			read $server, my $text, hex($size) - 4;
			print $text =~ tr/\0/ /r;
		}
		exit 1' "$@"
}

uses_hook() { [[ $(git config core.fsmonitor) == *rootcache* ]]; }
is_stopped() { [[ $(<"/proc/$1/stat") == *") T "* ]]; }

# shellcheck disable=SC2154 # start_watch sets $WATCH_server
@test "--serve answers every request, never leaves git waiting, and runs once" {
	need_command bindfs
	use_newest_git
	local request token
	commit_files sub/file
	start_watch server rootcache fsmonitor --serve
	assert_error "already running" rootcache fsmonitor --serve
	assert_json "$(rootcache fsmonitor --status --json)" '[.active, .through, .reason]' '[true,"socket",null]'
	git fsmonitor--daemon status
	for request in "" builtin:fake 1700000000000000000 flush; do
		token=$(ask_socket "$request")
		assert_matches "$token" '^rootcache:1:[^ ]* / $'
	done
	refute_contains "$(ask_socket "${token%% *}")" " / "
	ask_socket flush
	assert_matches "$(ask_socket "${token%% *}")" ' / $'

	# A client that says nothing, and each of the three processes stopped in turn.
	background perl -MIO::Socket::UNIX -e 'my $s = IO::Socket::UNIX->new(".git/fsmonitor--daemon.ipc"); sleep'
	for request in "$WATCH_server" "$(pgrep --oldest -P "$WATCH_server")" "$(daemon_pid)"; do
		kill -STOP "$request" && wait_until is_stopped "$request"
		touch "after-$request"
		run timeout 120 git status --porcelain
		kill -CONT "$request" 2>/dev/null || true
		assert_contains "$output" "?? after-$request"
		refute_contains "$output" error
	done
	# The server looks where its client stands, and that file system hangs.
	mkdir ../hung
	background bindfs -f -o attr_timeout=0 ../outside ../hung
	request=$!
	wait_until mountpoint -q ../hung
	assert_equal "$(ask_socket "" ../hung "$request")" "rootcache:none / "
	kill -KILL "$request"

	run git fsmonitor--daemon stop
	assert_equal "$status $output" "0 "
	await_watch server
	assert_equal "$status" 0
	uses_hook

	start_watch server rootcache fsmonitor --serve
	kill -KILL "$WATCH_server"
	wait_until uses_hook
	assert_same_status
}

has_tried_again() { (($(grep -c 'replace-all core.fsmonitor .*rootcache' "$SANDBOX/gits") > 1)); }

# shellcheck disable=SC2154 # start_watch sets $WATCH_main and $stderr
@test "--serve lasts as long as git asks it, and the last to end puts the hook back" {
	use_newest_git
	local responder
	commit_files file
	git worktree add -q ../second
	GIT_TRACE=$SANDBOX/gits start_watch main nohup rootcache fsmonitor --serve
	start_watch second rootcache fsmonitor --serve ../second
	kill -HUP "$WATCH_main"
	end_watch second
	assert_contains "$(rootcache fsmonitor --status)" "in effect, through the socket"

	responder=$(pgrep --oldest -P "$WATCH_main" -x rootcache)
	kill -STOP "$WATCH_main" "$responder" && wait_until is_stopped "$responder"
	assert_not_in_effect "does not answer" "kill -CONT $WATCH_main"
	kill -CONT "$responder" "$WATCH_main"

	mv "$PWD" ../renamed && cd ../renamed
	touch .git/config.lock
	kill "$WATCH_main"
	wait_until has_tried_again
	rm .git/config.lock
	await_watch main && assert_equal "$status" 0
	uses_hook

	start_watch main rootcache fsmonitor --serve
	rootcache fsmonitor --uninstall
	await_watch main
	assert_matches "$status $stderr" "^0 .*git asks no more"
	run -1 git config core.fsmonitor
}

@test "--serve does not take a rename of its work tree for a change of its setting" {
	use_newest_git
	commit_files file
	mkdir ../bin
	# Just before the server's first look, another repository takes the place of its own.
	cat >../bin/git <<-EOF
		#!/bin/sh
		case "\$*" in *bool-or-str*)
			[ -e "$SANDBOX/looks" ] || (mv "$PWD" "$SCRATCH/moved" && env -i $(command -v git) init -q "$PWD")
			echo >>"$SANDBOX/looks" ;;
		esac
		exec $(command -v git) "\$@"
	EOF
	chmod +x ../bin/git
	PATH=$SCRATCH/bin:$PATH start_watch main rootcache fsmonitor --serve
	wait_until has_lines "$SANDBOX/looks" 1
	cd "$SCRATCH/moved"
	touch .git/config
	wait_until has_lines "$SANDBOX/looks" 2
	assert_contains "$(rootcache fsmonitor --status)" "in effect, through the socket"
	end_watch main
	uses_hook
}

# assert_not_in_effect REASON REMEDY
assert_not_in_effect() {
	assert_matches "$(rootcache fsmonitor --status || echo "status $?")" \
		"^$PWD: the monitor is not in effect: .*$1.*; .*$2.*status 1$"
}

@test "--status tells what keeps the monitor from git, and what to do" {
	assert_not_in_effect "not installed" "--install \"$PWD\""
	GIT_CONFIG_PARAMETERS="'core.fsmonitor=off'" assert_not_in_effect "is false" --install
	git commit -qm first --allow-empty && rootcache fsmonitor --install
	assert_equal "$(rootcache fsmonitor --status)" "$PWD: the monitor is in effect, through the hook"
	GIT_CONFIG_PARAMETERS="'core.fsmonitor=false'" assert_not_in_effect overrules --show-origin
	GIT_CONFIG_PARAMETERS="'core.fsmonitorHookVersion=1'" assert_not_in_effect "not 2" --install
	make_fs tmpfs inner
	assert_not_in_effect mounted unmount
	umount inner
	git config core.fsmonitor "exec /gone/rootcache fsmonitor"
	assert_not_in_effect "command fails" --install
	ROOTCACHE_HOME=$SCRATCH assert_not_in_effect "not running" "rootcache start"
	git config core.fsmonitor yes
	assert_not_in_effect "no --serve runs" --install
	git config core.fsmonitor true
	assert_not_in_effect "no --serve runs" "--serve \"$PWD\""
	rootcache fsmonitor --install
	git worktree add -q ../second && cd ../second
	assert_not_in_effect "in no root" "rootcache add"
	assert_error "no working tree" rootcache fsmonitor --status ../outside
}

@test "a file that came while the hook could not tell is not hidden for good" {
	commit_files top src/deep/tracked
	touch src/deep/new
	rootcache remove . && rootcache add .
	echo >>top && git commit -qam second
	assert_equal "$(git status --porcelain)" "?? src/deep/new"
	# Nor does a token that an earlier release gave validate git's cache.
	assert_equal "$(rootcache fsmonitor 2 "$(rootcache changes . | head -n 1)" | tail -z -n +2 | tr -d '\0')" /
}

@test "a token is good only for its own work tree" {
	rootcache add "$SCRATCH"
	commit_files sub/file
	git --work-tree=../outside checkout -f
	[[ -e ../outside/sub/file ]]
}

@test "a change reaches git through any hard link" {
	mkdir ../far
	commit_files old new passing sub/twin many/{1..70}
	ln old ../far/old && ln -f sub/twin twin && git add -A && git commit -qm twin
	assert_same_status && assert_same_status
	ln new ../far/new && ln passing ../far/passing
	for name in ../far/{old,new,passing} twin; do echo more >>"$name"; done
	rm ../far/passing
	assert_equal "$(git status --porcelain | xargs)" "M new M old M passing M sub/twin M twin"
	cp -al many ../far/
	assert_same_status && assert_same_status
	echo more >>../far/many/33
	assert_contains "$(git status --porcelain)" " M many/33"
	refute_contains "$(tail -n 60 "$SANDBOX/trace")" trivial-response
}

@test "a change reaches git under any spelling" {
	need_vm
	make_fs vfat ../fat 40M
	git init -q --template= -b main ../fat/tree
	cd ../fat/tree
	commit_files Source/long-name.c
	echo 2 >/proc/sys/vm/drop_caches
	echo more >>SOURCE/LONG-NAME.C
	assert_equal "$(git status --porcelain)" " M Source/long-name.c"
}

@test "--install outlasts a watch, and --uninstall covers every work tree" {
	git commit -qm first --allow-empty
	git worktree add -q ../second && git worktree add -q ../third
	start_watch above rootcache watch "$SCRATCH"
	for tree in . ../second ../third; do rootcache fsmonitor --install $tree; done
	end_watch above
	wait_until eval '[[ $(rootcache list) != *temporary* ]]'
	rootcache changes ../second
	git worktree remove ../third
	stop_daemon
	assert_json "$(rootcache fsmonitor --uninstall --json)" '[.installed, .roots_left]' '[false,true]'
	start_daemon
	assert_equal "$(rootcache fsmonitor --uninstall ../second | grep -c 'not installed')" 2
	refute_contains "$(rootcache list)" "$SCRATCH"
	refute_contains "$(<.git/config)" rootcache
}

@test "root runs git as the repository's owner" {
	mkdir sub
	chown -R 65534:65534 . && chown 0 sub && chmod 600 .git/config
	rootcache fsmonitor --install sub
	assert_equal "$(stat -c %u:%a .git/config)" 65534:600
	as_user git config core.worktree "$SCRATCH/outside"
	assert_error "different owners" rootcache fsmonitor --install
}

@test "swapped directories, nested repositories and mounts" {
	mkdir -p {one,two}/deep/er inner mount
	touch {one,two}/deep/er/tracked mount/tracked
	git add -A && git commit -qm first
	touch one/deep/er/untracked
	rootcache fsmonitor --install
	assert_same_status && assert_same_status
	mv one three && mv two one && mv three two
	assert_same_status
	git init -q --template= inner
	assert_same_status
	rm -r inner/.git
	assert_same_status
	make_fs tmpfs mount
	assert_same_status
	umount mount
	assert_same_status
}

@test "--uninstall undoes --install, and git is right with no daemon" {
	git config core.untrackedCache false
	cp .git/config ../config
	mkdir sub && touch sub/file && git add -A && git commit -qm first
	assert_json "$(rootcache fsmonitor --install sub --json)" '[.path, .active]' "[\"$PWD\",true]"
	rootcache fsmonitor --install
	rootcache which .
	rootcache fsmonitor --uninstall
	diff .git/config ../config
	run -1 rootcache which .
	rootcache fsmonitor --uninstall

	rootcache fsmonitor --install
	assert_same_status && assert_same_status
	stop_daemon
	echo >sub/file
	assert_equal "$(git status --porcelain 2>&1)" " M sub/file"
	assert_equal "$(rootcache fsmonitor 2 --odd | tr '\0' ' ')" "rootcache:none / "
	assert_error "fsmonitorHookVersion 2" rootcache fsmonitor 1 12345
	assert_error "no working tree" rootcache fsmonitor --install ../outside
	assert_error "VERSION and TOKEN" rootcache fsmonitor
}

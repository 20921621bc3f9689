#!/usr/bin/env bats
# The core commands: their output, their exit status, and bad input.
# runs: native

load ../lib/common
load ../lib/roots

@test "help, version and usage errors" {
	assert_matches "$(rootcache --version)" '^rootcache [0-9]+\.[0-9]+\.[0-9]+$'
	for command in $(rootcache --help | grep -oP '^  \K[a-z]+'); do
		assert_contains "$(rootcache "$command" --help)" "Usage: rootcache $command"
		assert_error "unrecognized option" rootcache "$command" --no-such-option
	done
	assert_error "not a command" rootcache frobnicate
	assert_error "missing operand" rootcache add
	assert_error "unexpected operand" rootcache list extra
	assert_error "either paths or --stdin" rootcache which
	assert_error "auto, vfs or tracepoint" rootcache start --backend other
	assert_error "whole number" rootcache start --capacity -1
	assert_error "cannot write" sh -c 'rootcache --version >/dev/full'
}

@test "with no daemon" {
	for command in "add ." "remove 1" list "which ." invalidate dump stats; do
		# shellcheck disable=SC2086 # a command and its operand
		assert_error "rootcache start" rootcache $command
	done
	run --separate-stderr rootcache status --json
	assert_status 1
	assert_json "$output" .running false
	assert_json "$(rootcache stop --json)" .stopped false
}

@test "status, doctor, a second daemon, and a second instance" {
	mkdir root
	start_daemon root
	assert_json "$(rootcache status --json)" '[.pid, .backend, .roots]' "[$DAEMON_PID,\"$BACKEND\",1]"
	assert_json "$(rootcache doctor --json)" ".checks[] | select(.name == \"$BACKEND\") | .ok" true
	assert_error "already running" rootcache start
	assert_error "pid $DAEMON_PID" rootcache run

	printf -v long '%0120d' 0
	ROOTCACHE_HOME=$long rootcache start --backend "$BACKEND" 3>&- 4>&-
	other=$(ROOTCACHE_HOME=$long answers root)
	ROOTCACHE_HOME=$long rootcache stop
	assert_equal "$other $(answers root)" "0 1"
}

@test "run stops cleanly on a signal" {
	background rootcache run --backend "$BACKEND" >said
	wait_until grep -q "is ready" said
	kill -TERM $!
	wait $!
	[[ ! -e $ROOTCACHE_HOME/pins ]]
}

@test "no privilege, no BTF, and a refused backend" {
	cp "$BUILD/rootcache" .
	assert_error "run this with sudo" as_user ./rootcache start
	run as_user ./rootcache doctor
	assert_status 1
	assert_contains "$output" sudo
	assert_error "CONFIG_DEBUG_INFO_BTF" unshare -m sh -c 'mount -t tmpfs none /sys/kernel/btf && rootcache start'
	ROOTCACHE_HIDE=vfs_read assert_error "rootcache doctor" rootcache start --backend vfs
	[[ ! -e $ROOTCACHE_HOME/pins ]]
}

@test "bad operands are named, and the good ones still count" {
	mkdir good
	touch file
	ln -s loop loop
	assert_error "missing: No such file" rootcache start missing
	start_daemon
	assert_error "missing: No such file" rootcache add missing
	assert_error "file: Not a directory" rootcache add file
	assert_error "forms a loop" rootcache which loop
	assert_error "good: not a root" rootcache remove good
	assert_error "7: not a root" rootcache remove 7

	run --separate-stderr rootcache add --json missing good
	assert_status 2
	assert_json "$output" '.[0] | [.handle, .path]' "[1,\"$PWD/good\"]"
	run -0 rootcache which good
	run -1 rootcache which good file
	run -2 rootcache which missing file good
	assert_matches "$output" "good +1 +$PWD/good"
	rmdir good
	assert_json "$(rootcache remove --json ./good/)" '.[0].state' deleted
	assert_equal "$(rootcache list --json)" "[]"
}

@test "lists on standard input" {
	mkdir root outside $'root/return\r'
	start_daemon root
	handles() { printf '%b' "$1" | rootcache which --json --stdin "${@:2}" | jq -r .handle | xargs; }
	assert_equal "$(handles 'root\noutside')" "1 0"
	assert_equal "$(handles '\xef\xbb\xbfroot\r\n\r\n \n\noutside \r\n')" "1 0"
	assert_equal "$(handles 'root/return\r\n')" 1
	assert_equal "$(handles 'root\0\0outside\0' -z)" "1 0"
	assert_error "UTF-16" sh -c 'echo root | iconv -t UTF-16 | rootcache which --stdin'
	assert_error "use -z" sh -c 'printf "root\0" | rootcache which --stdin'
	assert_error "carriage return" sh -c 'printf "root\routside\r" | rootcache which --stdin'
	assert_error "over the limit" sh -c 'tr "\0" x </dev/zero | rootcache which --stdin'
}

@test "any bytes may name a root: exact in JSON and on disk, harmless in text" {
	printf -v name 'a,"b"\n\e[31m\xff%0242d' 0
	mkdir "$name"
	start_daemon "$name"
	stop_daemon
	start_daemon
	exact=$(printf %s "$PWD/$name" | base64 -w0)
	assert_json "$(rootcache list --json)" '.[0] | [.path_b64, (.path | contains("\ufffd"))]' "[\"$exact\",true]"
	assert_json "$(rootcache which --json "$name")" .root_b64 "$exact"
	for text in "$(rootcache list)" "$(rootcache which "$name")" "$(rootcache add "$name/x" 2>&1)"; do
		assert_contains "$text" 'a,"b"\n\x1b[31m\xff'
		refute_contains "$text" $'\e'
	done
}

@test "a full root table refuses one more, and all 5,000 come back" {
	mkdir {1..5001}
	start_daemon
	rootcache add {1..5000} >/dev/null
	assert_error "table is full" rootcache add 5001
	stop_daemon
	start_daemon
	assert_answers "1 4096 5000 0" 1 4096 5000 5001
	rootcache remove ./1
	assert_equal "$(add_root 5001)" 5001
}

@test "a damaged or newer state file is refused and kept" {
	mkdir root
	start_daemon root
	stop_daemon
	state=$ROOTCACHE_HOME/roots.json
	whole=$(<"$state")
	for damaged in "" "${whole::40}" "${whole/\"handle\":1/\"handle\":9}" "$whole}"; do
		printf %s "$damaged" >"$state"
		assert_error "roots.json is damaged" rootcache start
		assert_equal "$(<"$state")" "$damaged"
	done
	echo "${whole/\"version\":1/\"version\":2}" >"$state"
	assert_error "newer rootcache" rootcache start
}

@test "a change that cannot be stored is refused and undone" {
	mkdir kept new
	start_daemon kept
	mkdir "$ROOTCACHE_HOME/roots.json.new"
	assert_error "cannot write" rootcache add new
	assert_error "cannot write" rootcache remove kept
	assert_answers "1 0" kept new
	assert_json "$(rootcache list --json)" 'map(.handle)' "[1]"
}

@test "a user sees only their own roots, and changes none" {
	mkdir mine theirs outside
	chown 65534 mine
	cp "$BUILD/rootcache" .
	start_daemon mine theirs
	assert_json "$(as_user ./rootcache list --json)" 'map(.handle)' "[1]"
	assert_json "$(as_user ./rootcache stats --json)" '.roots | map(.handle)' "[1]"
	as_user ./rootcache which mine
	assert_error "not in a root that you own" as_user ./rootcache which theirs
	assert_error "not in a root that you own" as_user ./rootcache which outside
	for command in "add outside" "remove 1" invalidate dump stop; do
		# shellcheck disable=SC2086 # a command and its operand
		assert_error "only root" as_user ./rootcache $command
	done
	chown 0 mine
	assert_equal "$(as_user ./rootcache list --json)" "[]"
}

@test "doctor names lockdown, with or without securityfs" {
	[[ -z ${ROOTCACHE_TEST_SANITIZED:-} ]] || skip "it has run without the sanitizers"
	cd "$REPO"
	# shellcheck disable=SC2016 # for the inner shell
	run tests/vm/run --kernel 6.1 --append 'lsm=lockdown lockdown=confidentiality' -- sh -c \
		'"$0" doctor; umount /sys/kernel/security; "$0" doctor' "$BUILD/rootcache"
	((status != 77)) || skip "$output"
	assert_status 1
	assert_equal "$(grep -c '^bpf  *no  *kernel lockdown is set to confidentiality' <<<"$output")" 2
}

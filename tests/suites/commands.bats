#!/usr/bin/env bats
# The core commands: their output, their exit status, and bad input.
# runs: native 6.1/vfs

load ../lib/common
load ../lib/roots

@test "help, version and usage errors" {
	assert_matches "$(rootcache --version)" '^rootcache [0-9]+\.[0-9]+\.[0-9]+$'
	for command in $(rootcache --help | grep -oP '^  \K[a-z]+'); do
		help=$(rootcache "$command" --help)
		assert_matches "$help" "^Usage: rootcache $command.*Examples:.*rootcache $command"
		assert_equal "$(rootcache "$command" -h) $(rootcache help "$command")" "$help $help"
		assert_error "unrecognized option" rootcache "$command" --no-such-option
	done
	assert_error "'rootcache --help' lists them" rootcache frobnicate
	for typo in wacth:watch stast:"start' or 'stats" lst:list ls:list Doctor:doctor fsmon:fsmonitor; do
		assert_error "did you mean '${typo#*:}'?" rootcache "${typo%:*}"
	done
	assert_error "did you mean 'mount'?" rootcache help muont
	assert_error "missing operand" rootcache add
	assert_error "unexpected operand" rootcache list extra
	assert_error "either paths or --stdin" rootcache which
	assert_error "auto, vfs or tracepoint" rootcache start --backend other
	assert_error "whole number" rootcache start --capacity -1
	assert_error "cannot write" sh -c 'rootcache --version >/dev/full'
}

@test "short forms of options that a release took are still taken" {
	run -0 rootcache watch --r --re --s 1 --i a --in b --help
	refute_contains "$output" '--re,'
	rootcache fsmonitor --s --help >/dev/null
	rootcache run --co io --help >/dev/null
}

@test "every value that is offered for completion is accepted" {
	local pair value
	for pair in 'run --backend' 'add --count' 'top --sort' 'hot --by' 'trace -t' 'watch --type' \
		'mount --mode' 'mount --trust' 'mount -o'; do
		# shellcheck disable=SC2086 # a command and its option
		for value in $(rootcache --values-of $pair | grep . || echo nothing); do
			rootcache $pair "$value" --help >/dev/null
		done
	done
}

@test "--defaults reads options as systemd does, and past comments and stray bytes" {
	local text
	mkdir 'a b' $'\xe9'
	for text in 'ROOTCACHE_OPTIONS="--capacity 77" # a comment' 'ROOTCACHE_OPTIONS=--capacity 77 # "' \
		$'# caf\xe9\r\nexport ROOTCACHE_OPTIONS=\'--capacity\n77 "a b" \xe9\'\r' \
		$'\xef\xbb\xbfROOTCACHE_OPTIONS = --capacity \\\n77' \
		$'# a comment\rROOTCACHE_OPTIONS=--capacity \\\r\n77\r'; do
		echo "$text" >defaults
		start_daemon --defaults defaults
		assert_json "$(rootcache status --json)" .capacity 77
		stop_daemon
	done
	ROOTCACHE_OPTIONS='--capacity 78' start_daemon --defaults missing
	assert_json "$(rootcache status --json)" '[.capacity, .roots]' '[78,2]'
	printf '\nROOTCACHE_OPTIONS="--names\n' >defaults
	assert_error "defaults, line 2: a quote is not closed" rootcache run --defaults defaults
	echo ROOTCACHE_OPTIONS= | iconv -t UTF-16 >defaults
	assert_error "save it as UTF-8" rootcache run --defaults defaults
	printf '%s\n' ROOTCACHE_OPTION=--names '--names' >defaults
	run -2 rootcache run --defaults defaults
	assert_matches "$output" "line 1: ROOTCACHE_OPTION has no effect.*line 2 has no effect"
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

@test "doctor vouches for nothing that a stopped daemon has not said" {
	local report
	start_daemon
	kill -STOP "$DAEMON_PID"
	report=$(rootcache doctor) || true
	kill -CONT "$DAEMON_PID"
	assert_matches "$report" 'watching +no +the daemon did not answer.*roots +no +the daemon did not answer'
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
	ROOTCACHE_HIDE=vfs_rename assert_error "rootcache doctor" rootcache start --backend vfs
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
	for edit in 's/"version":1/"version":2/|newer rootcache' 's/"state":/"state"/|line 2, column' \
		's/"names":false/"names":"true"/|roots[0].names must be true or false' \
		's/"names":false/"count":["all!"]/|roots[0].count' 's/"inode":"/&x/|roots[0].signature.inode' \
		's/"path":/"path_b64":"L3g=",&/|roots[0].path_b64' 's/"signature"/"x"/|rootcache add'; do
		sed "${edit%|*}" <<<"$whole" >"$state"
		assert_error "${edit#*|}" rootcache start
	done
}

@test "an edit of the state file takes effect, or is reported and kept" {
	mkdir root other
	start_daemon root
	stop_daemon
	state=$ROOTCACHE_HOME/roots.json
	sed -i 's/"names":false/"names":true/; 1s/^/\xef\xbb\xbf/' "$state"
	start_daemon 2>said
	assert_equal "$(rootcache list --json | jq '.[].names')$(<said)" true

	sed -i 's/"names":true/"names":false/' "$state"
	assert_contains "$(rootcache status 2>&1)" "roots.json was edited while the daemon ran"
	assert_contains "$(rootcache add other 2>&1)" "is now roots.json.edited"
	assert_json "$(<"$state.edited")" '.roots | map(.names)' '[false]'
	refute_contains "$(rootcache status 2>&1)" edited

	for edit in 's/"names"/"nmaes"/|roots[0].nmaes, which this version does not know' \
		"s,/root\",/other\",g|root 1 is at $PWD/root, and not at $PWD/other"; do
		stop_daemon
		sed -i "${edit%|*}" "$state"
		start_daemon 2>said
		assert_contains "$(<said)" "${edit#*|}"
	done
}

@test "add --names is refused if the name cache cannot be set up" {
	need_backend tracepoint # the other's hooks take more descriptors, and fail first
	mkdir root
	start_daemon --count all "$PWD"
	# Until then, a thread that loads the scan opens and closes descriptors.
	WAIT_SECONDS=$LOADING_SECONDS wait_until bash -c 'rootcache stats --json | grep -q "resident_bytes\":[0-9]"'
	local limit open=("/proc/$DAEMON_PID"/fd/*)
	for ((limit = ${#open[@]} + 2; limit < ${#open[@]} + 20; limit++)); do
		prlimit --pid "$DAEMON_PID" "--nofile=$limit:"
		run timeout 5 rootcache add --names root
		[[ $status != 0 && $output != *"name cache"* ]] || break
	done
	prlimit --pid "$DAEMON_PID" --nofile=1024:
	assert_status 2
	assert_contains "$output" "cannot set up the name cache"
	assert_answers 1 root
	rootcache add --names root
	rootcache names root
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
	need_native
	cd "$REPO"
	# shellcheck disable=SC2016 # for the inner shell
	run tests/vm/run --kernel 6.1 --append 'lsm=lockdown lockdown=confidentiality' -- sh -c \
		'"$0" doctor; umount /sys/kernel/security; "$0" doctor' "$BUILD/rootcache"
	((status != 77)) || skip "$output"
	assert_status 1
	assert_equal "$(grep -c '^bpf  *no  *kernel lockdown is set to confidentiality' <<<"$output")" 2
}

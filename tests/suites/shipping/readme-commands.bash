# The README's commands, against a daemon that is running already.

COMMANDS_RUN=/tmp/commands-run

rootcache() {
	echo "$1" >>"$COMMANDS_RUN"
	command rootcache "$@"
}

# Those that stand in code: after a prompt, a backquote or sudo, or at the start of a block's line.
commands_in_readme() {
	awk '/^```/ { inside = !inside; next } { print (inside ? "`" : "") $0 }' "$REPO/README.md" |
		grep -oP '(`|\$\(|sudo )rootcache \K[a-z]+' | sort -u
}

check_profiles() {
	assert_matches "$(rootcache hot headers --html build.html -- grep -rl bpf_attr headers)" 'PROCESS.*grep'
	assert_contains "$(<build.html)" bpf.h
	assert_contains "$(rootcache hot headers --by misses -- cat headers/bpf.h)" bpf.h
	assert_contains "$(rootcache trace headers --slower 1us -- cat headers/bpf.h)" bpf.h
	assert_contains "$(rootcache resident headers)" bpf.h
	rootcache add --record 7d headers
	head -c 4096 /dev/zero >headers/new
	assert_json "$(rootcache hot headers --since 1m --json)" '.processes[0] | [.comm, .written_bytes]' '["head",4096]'
}

check_changes() {
	local token
	token=$(rootcache changes headers | sed -n 1p)
	rootcache watch headers --once >seen 2>said &
	WAIT_SECONDS=60 wait_until grep -q ready said
	echo hello >headers/notes.txt
	wait $!
	assert_equal "$(<seen)" $'create\tnotes.txt'
	assert_equal "$(rootcache changes headers --since "$token" | tail -n +2)" notes.txt
}

check_cache() {
	for _ in {1..200}; do : <headers/bpf.h; done
	assert_json "$(rootcache stats --json)" \
		".roots[] | select(.path == \"$PWD/headers\") | .hits > 190 and .hits > 10 * .misses" true
}

check_top() {
	echo top >>"$COMMANDS_RUN"
	: >screen
	{ wait_until grep -q headers screen && echo q; } | TERM=xterm script -qfec 'rootcache top' screen >/dev/null
}

# run_readme_commands NEW_FOLDER
run_readme_commands() (
	mkdir -p "$1/headers" && cd "$1" || return
	echo bpf_attr >headers/bpf.h
	assert_contains "$(rootcache help)" watch
	assert_matches "$(rootcache doctor)" $'\nvfs +yes'
	assert_contains "$(rootcache start --count all headers 2>&1 || true)" already
	rootcache add --count all headers
	assert_contains "$(rootcache which headers/bpf.h)" "$PWD/headers"
	check_cache
	check_profiles
	check_changes
	check_top
	rootcache remove headers
)

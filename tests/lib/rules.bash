# Helpers of the suites about rules. They avoid jq, which is slow under emulation.

# rules LINE...: replaces the daemon's configuration, which is $CONFIG, and reloads it.
rules() {
	printf '%s\n' "$@" >"$CONFIG"
	rootcache reload >/dev/null
}

# Prints "HANDLE STATE PATH LABELS" for each root below the current directory, ordered by path.
roots_here() {
	local text
	local row='"handle":([0-9]+),"path":"'$PWD'/([^"]*)"[^{]*"state":"([a-z]+)"[^{]*\{([^}]*)\}(.*)'
	text=$(rootcache list --json 2>/dev/null)
	while [[ $text =~ $row ]]; do
		echo "${BASH_REMATCH[1]} ${BASH_REMATCH[3]} ${BASH_REMATCH[2]} ${BASH_REMATCH[4]//\"/}"
		text=${BASH_REMATCH[5]}
	done | LC_ALL=C sort -s -k 3,3
}

# The same without the handles, joined by semicolons.
summary() {
	local row all=
	while read -r _ row; do all+=${all:+; }$row; done < <(roots_here)
	echo "$all"
}

has_summary() { [[ $(summary) == "$1" ]]; }
await_roots() { wait_until has_summary "$1" || assert_equal "$(summary)" "$1"; }
is_listed() { [[ $(listed "$1") == "$2" ]]; }

# Helpers of the suites about profiles and traces.
# shellcheck disable=SC2034,SC2154 # variables shared with the suites

# profile DIR SCRIPT [FLAG]...: the JSON report on a shell script, in $REPORT.
profile() { REPORT=$(${AS:-} rootcache hot --json "${@:3}" "$1" -- bash -ec "$2"); }

# rows TABLE FIELD...: "PATH VALUE..." for each row of $REPORT, sorted and joined by commas.
rows() {
	local fields
	printf -v fields ', .%s' "${@:2}"
	jq -r "[.$1[] | [.path // .comm$fields] | join(\" \")] | sort | join(\", \")" <<<"$REPORT"
}

# traced DIR SCRIPT [FLAG]...: "OP RESULT PATH" for each operation, joined by commas.
traced() {
	local op result path lines=
	while read -r _ op result _ _ _ path _; do
		lines+=${lines:+, }"$op $result $path"
	done < <(rootcache trace "${@:3}" "$1" -- bash -c "exec >/dev/null 2>&1; $2")
	echo "$lines"
}

# end_profile NAME: interrupts what start_watch has started, and reads its output into $REPORT.
end_profile() {
	local pid=WATCH_$1
	kill -INT "${!pid}" 2>/dev/null || true
	status=0
	wait "${!pid}" || status=$?
	REPORT=$(<"$SANDBOX/$1") stderr=$(<"$SANDBOX/$1.err")
}

evict() {
	sync "$1"
	dd if="$1" iflag=nocache count=0 status=none
}

resident_bytes() { fincore --bytes --noheadings --raw --output RES "$1"; }

# assert_near ACTUAL EXPECTED: within 5%.
assert_near() { (($1 * 100 >= $2 * 95 && $1 * 100 <= $2 * 105)) || fail "$1 is not near $2"; }

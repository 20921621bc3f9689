#!/usr/bin/env bats
# runs: native
# sanitize: no
# A short pass of each libFuzzer target with a fixed seed; `make fuzz` is the long one.

load ../lib/common

fuzz() {
	local program=$BUILD/sanitize/fuzz/$1 runs=$2
	[[ -x $program ]] || skip "needs 'make sanitized'"
	mkdir corpus
	run "$program" -seed=1 -runs="$runs" -timeout=30 -verbosity=0 -print_final_stats=1 \
		"${@:3}" corpus "$REPO/tests/fuzz/seeds/$1"
	assert_status 0
	assert_matches "$output" "number_of_executed_units: *$runs"
}

@test "the control protocol survives fuzzing" {
	fuzz control 10000
}

@test "the control protocol survives requests around its size limit" {
	local size
	mkdir long
	for size in 65535 65536 65537 70000; do
		printf '0%-*s\n{"op":"stats"}\n' $((size - 1)) '{"op":"stats"}' >"long/$size"
	done
	fuzz control 200 -max_len=140000 -len_control=0 long
}

@test "the state file's parser survives fuzzing" {
	fuzz state 30000
}

@test "the record and content map of a cached file survive fuzzing" {
	fuzz content 10000 -max_len=200
}

@test "change tokens survive fuzzing" {
	fuzz token 100000 -max_len=100
}

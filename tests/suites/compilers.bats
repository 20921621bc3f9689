#!/usr/bin/env bats
# Every BPF program, as each compiler builds it, before each kernel's verifier.
# runs: 6.1/vfs
# wide: 6.12/vfs newest/vfs
# call hooks: own

load ../lib/common

# doctor loads and attaches both backends.
attaches_both() {
	run "$1" doctor
	assert_matches "$output" $'\nvfs +yes .*\ntracepoint +yes '
	refute_contains "$output" "but not to"
}

check_compiler() {
	local folder=$BUILD/$1
	[[ -e $folder/rootcache ]] || skip "$1 is not installed"
	need_vm
	# Which programs are loaded, and which of their branches, follows the kernel's traits.
	ROOTCACHE_HIDE=lsm,rename_lock attaches_both "$folder/rootcache"
	echo >file
	assert_contains "$("$folder/rootcache" resident --folded . 2>/dev/null)" "file 4096"
	preempt_fully
	PATH=$folder:$PATH start_daemon --count all .
	"$folder/rootcache" stop
	PATH=$folder:$PATH BACKEND=tracepoint start_daemon
	assert_equal "$("$folder/tests/ask-kernel" <<<.)" 1
	"$folder/rootcache" stop
	rm "$ROOTCACHE_HOME/roots.json"
}

@test "built by clang 14" { check_compiler clang-14; }

@test "built by clang 19" { check_compiler clang-19; }

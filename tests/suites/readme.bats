#!/usr/bin/env bats
# runs: 6.12/vfs
# The README's examples, as written. They use the system's instance, so they run in the VM.

load ../lib/common

# Prints the shell blocks that call rootcache. install.bats covers those that call make.
examples() {
	awk '/^```sh$/ { inside = 1; block = ""; next }
	     /^```$/ { if (inside && block ~ /(^|\n)(sudo )?rootcache /) printf "%s", block; inside = 0 }
	     inside { block = block $0 "\n" }' "$REPO/README.md"
}

@test "the README's examples run, and answer as it implies" {
	need_vm
	examples >examples.sh
	# shellcheck disable=SC2016 # for the inner shell
	run env -u ROOTCACHE_HOME bash -ec 'sudo() { "$@"; }; source examples.sh' 3>&- 4>&-
	env -u ROOTCACHE_HOME rootcache stop &>/dev/null || true
	assert_status 0
	assert_matches "$output" "app/src/main.c +1 +$SCRATCH/app"
	assert_matches "$output" "vendor/src/main.c +2 +$SCRATCH/vendor"
}

#!/usr/bin/env bats
# runs: native newest/vfs
# sanitize: no
# ROOTCACHE_TEST_GIT_STEPS and ROOTCACHE_TEST_SEED size and vary the random workload.
# timeout: 3600

load ../lib/common

setup_file() {
	common_setup_file
	start_daemon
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

@test "git status is the same with the hook after each random step" {
	local step steps=${ROOTCACHE_TEST_GIT_STEPS:-80} seed=${ROOTCACHE_TEST_SEED:-1} answers everything
	! in_vm || steps=${ROOTCACHE_TEST_GIT_STEPS:-10}
	change-step "$seed" 300
	git add -A && git commit -qm first
	rootcache fsmonitor --install
	for ((step = 1; step <= steps; step++)); do
		change-step $((seed * 100000 + step)) $((step % 3 + 1))
		assert_same_status || fail "at step $step"
		((step % 20)) || { git add -A && git commit -qm "$step" --allow-empty; }
	done
	answers=$(grep -c query/response-length "$SANDBOX/trace")
	everything=$(grep -c query/trivial-response "$SANDBOX/trace" || true)
	echo "# $steps steps: $everything of $answers answers were \"everything\"" >&3
	# The first always is.
	((answers >= steps - 1 && (everything - 1) * 20 < answers))
}

@test "swapped directories, nested repositories and mounts" {
	need_native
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
	need_native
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

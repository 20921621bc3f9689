# The library's example for changes, for a build and for an installation. It needs changes.bash.
# shellcheck disable=SC2154,SC2016 # variables of the helpers; an inner shell

# check_follow_example PROGRAM: in a root called "followed", which it makes.
check_follow_example() {
	local token writer
	mkdir -p followed/{old,inner} && rootcache add followed && mkfifo input
	token=$("$1" followed </dev/null | tail -n 1)
	mv followed/{old,new} && touch followed/{new/below,file}
	background sh -c 'exec sleep 600 >input'
	writer=$!
	start_watch follow sh -c 'exec "$@" <input' - "$1" followed "$token"
	# Each of these two must wake its poll.
	mkdir followed/live
	wait_until grep -q live "$SANDBOX/follow"
	make_fs tmpfs followed/inner
	wait_until grep -q overflow "$SANDBOX/follow"
	rmdir followed/live && kill "$writer"
	await_watch follow
	assert_equal "$status ${events%, *}" "0 check file, scan new, scan old, create live, overflow ., delete live"
	ask_changes followed "${events##*, }"
	assert_equal "$paths" ""
}

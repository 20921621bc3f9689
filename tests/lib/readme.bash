# shellcheck shell=bash
# The README's first steps, for the suites that follow them as written.

# A live view gets a terminal, and is left as the README says. Root needs no sudo installed.
as_the_readme_says() {
	local command=("$@")
	((EUID == 0)) || command=(/usr/bin/sudo "$@")
	if [[ $* == *" top"* ]]; then
		{ sleep 1.5 && echo q; } | TERM=xterm script -qec "${command[*]}" /dev/null
	else
		"${command[@]}"
	fi
}

# Prints a script of the shell blocks up to the one that stops the daemon.
first_steps() {
	declare -f as_the_readme_says | sed '1s/.*/sudo ()/'
	awk '/^```$/ { inside = 0 } inside { print } /^```sh$/ { inside = 1 } /^sudo rootcache stop/ { exit }' \
		"$REPO/README.md"
}

# assert_first_answers FOLDER: $output is that of the steps, with FOLDER as their TMPDIR.
assert_first_answers() {
	# shellcheck disable=SC2154 # set by run
	assert_matches "$output" "PROCESS.*grep.*headers/bpf.h +1 +$1/[^ ]*/headers.*"$'\nnotes.txt\n.*Activity.*q.*quit'
}

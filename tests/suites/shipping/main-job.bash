# What an installed rootcache must be able to do, however it got there.

# Hides everything that only the build may need. For a private mount namespace.
hide_build_machine() {
	local tool folder
	for tool in clang bpftool cc; do
		tool=$(PATH=$PATH:/usr/sbin command -v "$tool") && mount --bind /dev/null "$tool"
	done
	for folder in /usr/include /usr/src /usr/share/javascript "$REPO"; do
		[[ ! -d $folder ]] || mount -t tmpfs hidden "$folder"
	done
}

# main_job DIR: with a daemon running, registers two trees in DIR and moves a directory across.
main_job() {
	mkdir -p "$1"/{left/part,right}
	echo text >"$1/left/part/file"
	rootcache add "$1/left" "$1/right"
	assert_contains "$(rootcache which --json "$1/left/part/file")" "\"root\":\"$1/left\""
	mv "$1/left/part" "$1/right/"
	assert_contains "$(rootcache which --json "$1/right/part/file")" "\"root\":\"$1/right\""
	assert_equal "$(<"$1/right/part/file")" text
	assert_json "$(rootcache stats --json)" \
		".roots[] | select(.path == \"$1/right\") | .read_bytes" 5
}

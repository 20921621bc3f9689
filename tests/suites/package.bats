#!/usr/bin/env bats
# runs: native
# sanitize: no
# timeout: 1200
# The Debian package, and its service under systemd.

load ../lib/common

setup_file() {
	command -v dh >/dev/null || return 0
	make -s V=1 -C "$REPO" BUILD="${BUILD#"$REPO/"}" deb
}

setup() {
	need_command dh
	PACKAGE=$(echo "$BUILD/rootcache_$(rootcache --version | cut -d' ' -f2)"_*.deb)
}

check_service() {
	need_command /lib/systemd/systemd
	cd "$REPO" || return
	tests/vm/run --systemd --kernel "$1" -- tests/suites/shipping/service "$PACKAGE"
}

@test "it passes lintian" {
	need_command lintian
	lintian --allow-root --fail-on error "$PACKAGE"
}

@test "its service works on Linux 6.1" { check_service 6.1; }

@test "its service works on the newest kernel" { check_service newest; }

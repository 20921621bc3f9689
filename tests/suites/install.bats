#!/usr/bin/env bats
# runs: native
# sanitize: no
# Building and installing, as a user or a packager would.

load ../lib/common
load shipping/main-job

make_in_checkout() {
	make -s V=1 -C "$REPO" BUILD="${BUILD#"$REPO/"}" "$@"
}

@test "install honours PREFIX and DESTDIR, and uninstall takes back exactly that" {
	local destination="$SCRATCH/a b" file
	local prefix=$destination/opt/x
	mkdir -p "$prefix/bin"
	touch "$prefix/bin/other"
	(umask 077 && make_in_checkout install DESTDIR="$destination" PREFIX=/opt/x)
	for file in bin/rootcache{,-mount} lib/librootcache.so{,.1} include/rootcache{,.bpf}.h \
		share/man/man1/rootcache{,-which}.1 share/zsh/site-functions/_rootcache \
		share/bash-completion/completions/rootcache share/rootcache/{grafana,prometheus,rootcache.conf,rules/homes.conf}; do
		[[ -e $prefix/$file ]] || fail "$file is missing"
	done
	assert_equal "$(find "$prefix" ! -perm -o=r)" ""
	assert_contains "$(<"$prefix/lib/systemd/system/rootcache.service")" "=/opt/x/bin/rootcache run"
	assert_matches "$(man -l "$prefix/share/man/man1/rootcache-run.1")" '--backend.*EXAMPLES'

	make_in_checkout uninstall DESTDIR="$destination" PREFIX=/opt/x
	assert_equal "$(find "$destination" ! -type d -o -name '*rootcache*')" "$prefix/bin/other"
}

@test "only the mount's program needs libfuse, and its absence is explained" {
	refute_contains "$(ldd "$BUILD/rootcache")" libfuse
	cp "$BUILD/rootcache" .
	local command
	for command in mount cached prefetch evict; do
		assert_error "cannot run $SCRATCH/rootcache-mount" ./rootcache "$command" .
		assert_matches "$(rootcache help "$command")" "^Usage: rootcache $command .*\\$ rootcache $command "
	done
}

@test "a clone builds and installs, and then works without the clone or a compiler" {
	git -C "$REPO" rev-parse HEAD || skip "this tree is not a git checkout"
	git -c safe.directory='*' clone --quiet --depth 1 "file://$REPO" clone
	make -s V=1 -C clone -j2 install CFLAGS=-O0 DESTDIR="$SCRATCH/staged" PREFIX="$SCRATCH/prefix"
	mv "$SCRATCH/staged$SCRATCH/prefix" prefix
	rm -rf clone

	cat >user.c <<-'END'
		#include <rootcache.h>
		int main(void) { struct rootcache *c; return rootcache_connect(0, &c) != 0; }
	END
	# shellcheck disable=SC2046 # a list of flags
	cc user.c -o user $(PKG_CONFIG_PATH=prefix/lib/pkgconfig pkg-config --cflags --libs rootcache)

	PATH=$SCRATCH/prefix/bin:$PATH
	start_daemon
	LD_LIBRARY_PATH=prefix/lib ./user
	assert_error "not a file or directory in a projection" rootcache cached user
	stop_daemon
	export REPO BACKEND
	export -f hide_build_machine main_job fail assert_{contains,equal,json}
	# shellcheck disable=SC2016 # for the inner shell
	unshare --mount bash -ec 'hide_build_machine
		rootcache start --backend "$BACKEND"
		main_job "$SCRATCH"' 3>&- 4>&-
}

@test "the BPF and user code compile for arm64" {
	[[ -d /usr/aarch64-linux-gnu/include ]] || skip "libc6-dev-arm64-cross is not installed"
	# The libraries' headers are the same on all 64-bit architectures. Their code is not
	# here, so nothing is linked.
	local compiler='clang --target=aarch64-linux-gnu -isystem /usr/aarch64-linux-gnu/include'
	make -s V=1 -C "$REPO" -j2 BUILD="$SCRATCH" CC="$compiler" CFLAGS=-O0 \
		"$SCRATCH"/obj/{user.a,user/cli/main.o}
	assert_equal "$(readelf -h obj/user.a | sed -n 's/ *Machine: *//p' | sort -u)" AArch64
	assert_contains "$(make -s -C "$REPO" CC="$compiler" print-bpf-flags)" __TARGET_ARCH_arm64
}

@test "bash completes commands, options and their values" {
	# shellcheck source=../../packaging/completion/rootcache.bash
	source "$REPO/packaging/completion/rootcache.bash"
	completions() {
		COMP_WORDS=(rootcache "$@") COMP_CWORD=$# COMPREPLY=()
		_rootcache rootcache "${COMP_WORDS[-1]}" "${COMP_WORDS[-2]}"
		echo "${COMPREPLY[*]}"
	}
	assert_equal "$(completions sta)" "start status stats"
	assert_equal "$(completions run --ba)" --backend
	assert_equal "$(completions run --backend t)" tracepoint
	assert_equal "$(completions run --backend = v)" vfs
	assert_equal "$(completions watch -t create,mod)" create,modify
	assert_equal "$(completions help tra)" trace
	assert_equal "$(completions which '')$(completions top --count '')" ""
}

@test "zsh completes commands, options and their values" {
	need_command zsh
	cp "$REPO/packaging/completion/rootcache.zsh" _rootcache
	run timeout 60 zsh -f "$BATS_TEST_DIRNAME/shipping/complete.zsh" "$SCRATCH" \
		'rootcache inv' 'rootcache run --ba' 'rootcache hot --by=t' 'rootcache trace -t open,f'
	assert_equal "${lines[*]}" \
		"rootcache invalidate rootcache run --backend rootcache hot --by=time rootcache trace -t open,fsync"
}

@test "the demo shows an answer changing, only reads DIR and cleans up" {
	mkdir -p "tree's own/sub" tmp
	echo text >"tree's own/sub/file"
	local before
	before=$(find "tree's own" -printf '%p %s %C@\n')
	TMPDIR=$SCRATCH/tmp run make_in_checkout demo DIR="$SCRATCH/tree's own"
	assert_status 0
	assert_matches "$output" 'Running natively|running in a VM'
	assert_matches "$output" $'\n[^$\n]*library/linux/netfilter/xt_mark.h[^\n]*/library'
	assert_matches "$output" $'\n[^$\n]*app/netfilter/xt_mark.h[^\n]*/app'
	assert_matches "$output" $'\n[^$\n]*own/sub/file[^\n]*/tree\'s own'
	assert_equal "$(find "tree's own" -printf '%p %s %C@\n')" "$before"
	assert_equal "$(ls -A tmp)" ""
}

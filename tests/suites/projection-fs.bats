#!/usr/bin/env bats
# runs: native 6.1/vfs
# threads: yes
# sanitize: wide
# The projection as a file system. Linux 6.1 adds timestamps that are too coarse to trust.

load ../lib/common
load ../lib/projection

# The same commands must print the same on the mount and in a plain directory.
same_as_plain() {
	mkdir plain
	(cd plain && "$1") >expected 2>&1 || true
	(cd mnt && "$1") >actual 2>&1 || true
	diff -u expected actual
	assert_equal "$(tail -n1 actual)" finished
}

names_and_attributes() {
	set +e
	mkdir -p a/b && echo one >a/b/f && ln a/b/f hard && ln -s a/b/f soft && mkfifo fifo
	echo two >>hard && cat soft
	mv a c && cat c/b/f soft
	rmdir c
	echo new >n && mv n hard && cat hard c/b/f
	exec 7<>gone && rm gone && echo kept >&7 && cat /dev/fd/7 && stat -Lc '%h %s' /dev/fd/7
	exec 7>&-
	touch -d @1234567890.123456789 hard && touch -hd @5 soft && stat -c %.9Y hard soft
	setfattr -n user.a -v 1 hard && setfattr -n user.b -v '' hard && getfattr -d hard
	setfattr -x user.a hard && getfattr -d hard
	(umask 027 && mkdir masked && setfacl -dm o::rwx masked && touch masked/f g)
	chown 12:34 g && chmod 2751 c && mkdir c/inherits
	touch "$(printf 'x%.0s' {1..255})" $'a,"\n\e\xff'
	mkdir again && (cd again && rmdir ../again && mkdir ../again && touch ../again/f)
	ln -s x relink && readlink relink && ln -sf y relink && readlink relink
	(cd c/b && mv ../../c ../../d && cat f)
	find . -mindepth 1 ! -type d -printf '%p %M %n %U:%G %s %l\n' -o \
		-printf '%p %M %U:%G\n' | LC_ALL=C sort
	echo finished
}

permissions() {
	set +e
	mkdir -m 1777 tmp && mkdir -m 700 private && mkdir -m 777 private/open
	echo secret | tee root-only group acl-yes acl-no setuid private/open/f tmp/roots >/dev/null
	chmod 600 root-only acl-yes && chgrp 77 group && chmod 640 group && chmod 4777 setuid
	setfacl -m u:65534:r acl-yes && setfacl -m u:65534:- acl-no
	setfattr -n trusted.t -v 1 acl-yes
	cp /bin/true program && chmod 711 program
	cat root-only group acl-no private/open/f program >/dev/null
	as_user sh -c 'cat root-only group acl-yes acl-no private/open/f program; ./program && echo ran
		touch new; rm -f tmp/roots; chmod 777 group; echo >>setuid; getfattr -m - acl-yes
		echo mine >tmp/mine; mkdir tmp/dir; chown 0 tmp/mine'
	setpriv --reuid 65534 --regid 65534 --groups 77 sh -c 'cat group; chgrp 77 tmp/mine'
	(cd private/open && as_user cat f)
	stat -c '%n %a %u:%g' setuid tmp/*
	echo finished
}

limits() {
	set +e
	ln -s loop loop && cat loop
	mkdir loop/a
	cp /bin/sleep program
	./program 30 &
	until [[ /proc/$!/exe -ef program ]]; do sleep 0.01; done
	truncate -s 0 program
	kill $!
	truncate -s 999999999999999 huge
	echo x | dd of=large bs=1 seek=$((2 ** 31 + 1)) status=none && tail -c 2 large
	mknod block b 4095 1048575 && stat -c '%F %t:%T' block
	ln -s "$(printf 'x%.0s' {1..4095})" long && stat -c %s long
	mkdir -m 777 open
	# shellcheck disable=SC2016 # Perl's variables
	as_user perl -e 'sysopen(F, "open/f", 0102, 0) && truncate(F, 9) && syswrite(F, "a") or die $!;
		unlink "open/f"; chmod 0600, *F or die $!; print join(" ", (stat F)[2, 3, 7]), "\n"'
	fallocate -o 20000 -l 3456 allocated && stat -c %s allocated
	echo finished
}

@test "random work agrees with a plain directory in every mode" {
	model 1 1500 write-through write-back read none write-through
}

@test "random work agrees over a source that is not local" {
	need_native
	need_command bindfs
	mkdir remote
	# With an attribute cache, bindfs itself shows two hard links with different sizes.
	bindfs -o attr_timeout=0 remote src
	model 11 600 write-through write-back
}

@test "an append overwrites nothing, although the source's client holds an old size" {
	need_command bindfs
	local made opened
	mkdir remote
	bindfs -o attr_timeout=600 remote src
	project
	exec {made}>>mnt/log {opened}>>mnt/log
	echo 1 >&"$made" && echo 2 >>remote/log && echo 3 >&"$made"
	echo 4 >>remote/log && echo 5 >&"$opened"
	exec {made}>&- {opened}>&-
	assert_equal "$(xargs <remote/log), $(xargs <mnt/log)" "1 2 3 4 5, 1 2 3 4 5"
}

@test "a file that was opened to append can still be mapped, and written in place" {
	need_command bindfs
	mkdir remote
	project
	projection_append mnt/file
	assert_equal "$(<src/file) $(<mnt/file)" "M2P4 M2P4"
	unproject
	rm src/file
	bindfs remote src
	CACHE=$CACHE.2 project
	projection_append mnt/file
	assert_equal "$(<remote/file) $(<mnt/file)" "M2P4 M2P4"
}

@test "random calls by several users give a plain directory's errors, modes and times" {
	need_native
	local seed=${ROOTCACHE_TEST_SEED:-1} steps=${ROOTCACHE_TEST_PROJECTION_STEPS:-2000} options
	mount -o remount,nodev,nosuid "$SANDBOX"
	mkdir -m 777 model
	chmod 777 src
	for options in '' '--mode write-back' '--trust forever'; do
		# shellcheck disable=SC2086 # a list of options
		project $options
		projection_calls "$((seed++))" "$steps" mnt model
		projection_calls "$((seed++))" "$((steps / 5))" mnt model times
		unproject
	done
}

@test "links, renames and attributes behave as on the source" {
	make_fs ext4 disk && cd disk && make_projection_dirs
	project
	same_as_plain names_and_attributes
}

@test "loops, running programs and huge sizes behave as on the source" {
	need_native
	make_fs ext4 disk && cd disk && make_projection_dirs
	project
	same_as_plain limits
}

@test "permissions are the source's, and follow it at once" {
	make_fs ext4 disk && cd disk && make_projection_dirs
	project --attr-timeout 1000
	same_as_plain permissions
	mkdir -m 777 src/dir
	echo public | tee src/file >src/dir/file
	as_user cat mnt/file mnt/dir/file
	chmod 600 src/file
	chmod 700 src/dir
	run ! as_user touch mnt/dir/new
	run ! as_user cat mnt/file mnt/dir/file
	refute_contains "$output" public
	assert_equal "$(stat -c %a "$CACHE")" 700
}

@test "a path longer than PATH_MAX works, and a planted link leads nowhere" {
	need_native
	local name
	name=$(printf 'd%.0s' {1..200})
	project --attr-timeout 1000
	(
		cd mnt
		for _ in {1..30}; do mkdir "$name" && cd "$name"; done
		echo deep >file
		assert_equal "$(<file)" deep
	)
	mkdir src/dir elsewhere
	echo outside >elsewhere/file
	cd mnt/dir
	rmdir "$SCRATCH/src/dir" && ln -s ../elsewhere "$SCRATCH/src/dir"
	run ! cat file
	cd "$SCRATCH"
}

@test "an open never fails while the source is replaced as fast as can be" {
	need_native
	echo whole >src/file
	project
	background sh -c 'while echo whole >src/new && mv src/new src/file; do :; done'
	local line
	for _ in {1..60}; do
		read -r line <mnt/file
		assert_equal "$line" whole
	done
}

@test "fio's verify jobs pass" {
	need_native
	need_command fio
	local mode size=${ROOTCACHE_TEST_PROJECTION_FIO_SIZE:-2M}
	for mode in write-through write-back ${ROOTCACHE_TEST_PROJECTION_FIO_SIZE:+read none}; do
		project --mode "$mode"
		fio --directory=mnt --size="$size" --verify=crc32c --verify_fatal=1 --output=fio.log \
			--name=sequential --rw=write --bs=128k \
			--name=random --rw=randwrite --bsrange=512-96k --bs_unaligned --fsync=32 \
			--name=mapped --rw=randwrite --bs=4k --ioengine=mmap \
			--name=direct --rw=randrw --bs=16k --direct=1 --ioengine=libaio --iodepth=8 ||
			fail "in mode $mode" "$(<fio.log)"
		diff -r src mnt
		rm mnt/*
		unproject
	done
}

@test "a git clone, a build and git fsck work" {
	need_native
	need_command git make cc
	git init -q origin
	cp -r "$REPO/user/base" origin
	printf '%s\n' 'CFLAGS = -I. -D_GNU_SOURCE' \
		'hello: hello.o base/alloc.o base/error.o base/text.o base/buffer.o' >origin/Makefile
	printf '%s\n' '#include "base/error.h"' 'int main(void) { return !complain("hello"); }' \
		>origin/hello.c
	git -C origin add . && git -C origin -c user.name=t -c user.email=t@t commit -qm first
	project
	git clone -q --no-local origin mnt/clone
	make -s -j2 -C mnt/clone
	assert_equal "$(mnt/clone/hello 2>&1)" "rootcache: hello"
	git -C mnt/clone gc -q
	reproject
	git -C mnt/clone fsck --full --strict
	git -C mnt/clone diff --exit-code
	make -q -C mnt/clone
	diff -r src mnt
}

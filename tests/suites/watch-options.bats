#!/usr/bin/env bats
# runs: native 6.1/vfs
# wide: newest/vfs
# What `watch` offers beyond the plain stream.
# shellcheck disable=SC2016,SC2154 # inner shells; await_watch sets $events

load ../lib/common
load ../lib/roots
load ../lib/changes

setup_file() {
	common_setup_file
	start_daemon
	keep_hooks
}

@test "close_write comes only when it is named, and after the writes" {
	mkdir root
	start_watch plain rootcache watch root
	start_watch closes rootcache watch root -t modify,close_write
	exec 7>root/upload
	echo part >&7
	wait_until has_lines "$SANDBOX/closes" 1
	refute_contains "$(<"$SANDBOX/closes")" close_write
	exec 7>&-
	cat root/upload
	assert_events closes "modify upload, close_write upload"
	assert_events plain "create upload, modify upload"
}

@test "several operands, and files that are saved atomically" {
	mkdir one two etc
	touch etc/{config,other,real}
	ln -s etc/real link
	start_watch all rootcache watch one two/ etc/config link -t create,modify,moved_in,root_deleted
	start_watch saves rootcache watch etc/config -t close_write
	mkdir one/a
	wait_until has_lines "$SANDBOX/all" 1
	rmdir two
	wait_until has_lines "$SANDBOX/all" 2
	echo >etc/other && echo >etc/draft && mv etc/draft etc/config
	echo >>etc/config
	echo >>./link
	assert_events all "create one/a/, root_deleted two/, moved_in etc/config, modify etc/config, modify link"
	assert_events saves "close_write etc/config, close_write etc/config"
}

@test "time, process and format; a heartbeat follows what came before it" {
	mkdir root
	start_watch json rootcache watch root --json -t create --heartbeat 0.1
	start_watch text rootcache watch root -t create --format '{type}\t\{{path}} {pid} {comm}{flags}'
	start_watch nested unshare -pf --mount-proc --kill-child rootcache watch root -t create --once --format '{pid}'
	local before=$EPOCHSECONDS writer=$BASHPID comm lines
	comm=$(<"/proc/$writer/comm")
	: >root/$'a\nb'
	# One that was asked for earlier may still be on its way.
	lines=$(wc -l <"$SANDBOX/json")
	wait_until has_lines "$SANDBOX/json" $((lines + 3))
	end_watch json
	assert_json "$(jq -s . "$SANDBOX/json")" \
		"[(map(select(.type == \"create\"))[] | .pid, .comm, .time >= $before), .[-1].type]" \
		"[$writer,\"$comm\",true,\"heartbeat\"]"
	assert_events text "create {a\\nb} $writer $comm"
	await_watch nested
	assert_equal "$events" n/a
}

@test "a mount or unmount inside is announced, also after a move" {
	mkdir -p above/root/inner beside
	rootcache add above/root
	ask_changes above/root
	start_watch mounts rootcache watch above/root -i '*.c'
	make_fs tmpfs beside
	mv above moved
	make_fs tmpfs moved/root/inner
	wait_until has_lines "$SANDBOX/mounts" 1
	ask_changes moved/root "$token" && assert_equal "$paths" ./
	ask_changes moved/root "$token" && assert_equal "$paths" ""
	wait_until umount moved/root/inner
	ask_changes moved/root "$token" && assert_equal "$paths" ./
	end_watch mounts
	assert_matches "$events" "^overflow ./(, overflow ./)+$"
}

@test "a write through overlayfs reaches a watch on its upper layer" {
	[[ $BACKEND == vfs ]] || printf '6.12\n%s\n' "$(uname -r)" | sort -CV || skip "overlayfs hides it from fanotify"
	make_fs overlay merged
	echo old >merged/file
	start_watch upper rootcache watch merged.layers/upper -t modify,close_write
	echo new >>merged/file
	assert_events upper "modify file, close_write file"
}

@test "globs and ignore files agree with git check-ignore" {
	need_command git
	export GIT_CONFIG_GLOBAL=/dev/null GIT_CONFIG_SYSTEM=/dev/null
	local files=({.,a,a/b,a/b/c,b,x/a/b,doc}/{f.c,.g.h,doc.x,é,'[z]','s p ',b.o}) pattern name index=0
	local patterns=('**/b' 'a/**' 'a/**/f.c' '**/a/**/*.c' 'a/***/b' 'a**c' '/*.c' 'a/*/' 'doc*/' '**/'
		'a/**/' '??' '[!a-e].[[:alpha:]]' '\[z]' '[z' 'a[/.]b' '*/*/b.o' '**' 'a\/b' 'b/**/**')
	git init -q --template= tree
	cd tree
	mkdir -p a/b/c b x/a/b doc
	for pattern in "${patterns[@]}"; do
		start_watch "in$index" rootcache watch . -t create --format '{path}' -i "$pattern"
		start_watch "out$((index++))" rootcache watch . -t create --format '{path}' -x "$pattern" -x '!b.o'
	done
	printf '\xef\xbb\xbf*.o\r\n# *.c\r\n/doc/  \r\ns p\\ \n\\[z]' >../top
	printf '!b.o\n/f.c\nc/\n' >../inner
	start_watch ignoring rootcache watch a -t create --format 'a/{path}' --gitignore -x .gitignore
	cp ../top .gitignore && cp ../inner a/.gitignore
	mkdir .git/info && echo '.*.h' >.git/info/exclude
	touch "${files[@]}"
	printed() { end_watch "$1" && grep -v '\.git' "$SANDBOX/$1" | sort; }
	ignored() { printf '%s\0' "${files[@]#./}" | git check-ignore -z --stdin | tr '\0' '\n' | sort; }
	kept() { printf '%s\n' "${files[@]#./}" | sort | comm -23 - <(ignored); }
	printed ignoring >../printed
	assert_equal "$(<../printed)" "$(kept | grep ^a/)"
	for ((index = 0; index < ${#patterns[@]}; index++)); do
		for name in in out; do printed $name$index >"../$name$index" || true; done
	done
	rm a/.gitignore .git/info/exclude
	for ((index = 0; index < ${#patterns[@]}; index++)); do
		printf '%s\n' "${patterns[index]}" >.gitignore
		assert_equal "${patterns[index]}: $(<"../in$index")" "${patterns[index]}: $(ignored)"
		echo '!b.o' >>.gitignore
		assert_equal "not ${patterns[index]}: $(<"../out$index")" "not ${patterns[index]}: $(kept)"
	done
}

@test "an include filter passes the moved directories that may hold matches" {
	mkdir -p root/{src/old,doc} far/new
	start_watch moves rootcache watch root -i 'src/**/*.c'
	mv far/new root/src/ && mv root/src/old far/ && mv root/{doc,manual} && mv root/{src,lib}
	assert_events moves "moved_in src/new/, moved_out src/old/, rename src/ lib/"
}

@test "--gitignore follows changes of the ignore files" {
	mkdir root
	start_watch tree rootcache watch root -t create --gitignore
	mkdir root/{.git,first}
	wait_until has_lines "$SANDBOX/tree" 1
	echo 's*' >root/.gitignore
	mkdir root/{second,third}
	assert_events tree "create first/, create .gitignore, create third/"

	# While git cannot read its configuration, its last answers hold.
	need_command git
	local git=(env "GIT_CONFIG_GLOBAL=$SCRATCH/config" GIT_CONFIG_SYSTEM=/dev/null)
	"${git[@]}" git init -q --template= root
	echo 'g*' >global && printf '[core]\nexcludesFile = %s\n' "$SCRATCH/global" >config
	start_watch inner "${git[@]}" rootcache watch root/first -t create --gitignore
	echo '[oops' >included && printf '[include]\npath = included\n' >>config
	mkdir root/first/{s1,g1,a1} && wait_until has_lines "$SANDBOX/inner" 1
	printf '[core]\nignoreCase = maybe\n' >included
	mkdir root/first/{s2,g2,a2} && wait_until has_lines "$SANDBOX/inner" 2
	printf '[core]\nexcludesFile = /dev/null\n' >included
	mkdir root/first/{s3,g3} && wait_until has_lines "$SANDBOX/inner" 3
	assert_events inner "create a1/, create a2/, create g3/"
	assert_equal "$(grep -c "cannot read its configuration" <<<"$stderr")" 1
}

@test "watch ends with its reader, and keeps quiet about its own output" {
	mkdir root
	start_watch piped sh -c 'rootcache watch root | head -n 1'
	start_watch logged sh -c 'exec rootcache watch root --format "{type} {path}" -t create,modify -- sh -c "echo ran" >root/log'
	mkdir root/one
	wait_until has_lines root/log 2
	await_watch piped
	mv root/log root/old && mkdir root/two
	wait_until has_lines root/old 4
	end_watch logged
	assert_equal "$(xargs <root/old)" "create one ran create two ran"
}

@test "a watch that is piped to a writer in its tree does not feed itself" {
	local name
	mkdir tee loop hidden xargs script foreign
	start_watch tee sh -c 'rootcache watch tee -t modify | cat | tee tee/log'
	start_watch loop sh -c 'rootcache watch loop -t modify | while read -r line; do echo "$line" >>loop/log; done'
	# In a pid namespace of its own, it is told of no process.
	start_watch hidden unshare -pf --mount-proc --kill-child sh -c 'rootcache watch hidden -t modify | tee hidden/log'
	start_watch script sh -c 'rootcache watch script -t modify | { read -r _; echo >script/reply; exec cat; }'
	start_watch xargs sh -c 'rootcache watch xargs -t modify | xargs -L1 echo >>xargs/log'
	for name in tee loop hidden xargs; do
		echo >$name/first
		wait_until grep -q 'leaves out writes to log' "$SANDBOX/$name.err"
		echo >$name/second
		wait_until grep -q second $name/log
		echo >$name/third
		wait_until grep -q third $name/log
		refute_contains "$(sed -n '/second/,$p' $name/log)" log
	done
	echo >script/first
	wait_until grep -q reply "$SANDBOX/script"
	# Another user's process can only be suspected.
	chown 65534 foreign && rootcache add foreign
	start_watch foreign sh -c 'setpriv --reuid 65534 --regid 65534 --clear-groups rootcache watch foreign -t modify |
		tee foreign/log'
	echo >foreign/first
	wait_until grep -q 'log keeps changing.* -x' "$SANDBOX/foreign.err"
	rootcache remove tee loop hidden xargs script foreign
}

# A command that adds a line to "runs" with the paths that it is told of.
NOTE='tr "\0\n" " ?" <"$ROOTCACHE_CHANGED" >>"$SCRATCH/runs"; echo >>"$SCRATCH/runs"'

has_said() { grep -q -- "$2" "$SANDBOX/$1.err"; }

@test "a command runs after changes, and once more for those that came meanwhile" {
	mkdir root && mkfifo gate
	start_watch runs rootcache watch root -t create --format '{path}' -- sh -c 'echo >>runs; read -r _ <gate'
	touch root/first
	wait_until has_lines runs 1
	touch root/{a,b,c}
	wait_until has_lines "$SANDBOX/runs" 4
	echo >gate
	wait_until has_lines runs 2
	assert_events runs "first, a, b, c"
	assert_equal "$(wc -l <runs)" 2

	start_watch once rootcache watch --once -- root -- false
	start_watch missing rootcache watch root -- './missing word'
	start_watch cut rootcache watch --once root -- sh -c ': >begun; exec sleep 600'
	touch root/last
	await_watch once && assert_equal "$status $events" "1 "
	await_watch missing && assert_equal "$status" 2
	assert_matches "$stderr" "cannot run ./missing.*sh -c"
	wait_until test -e begun
	assert_events cut ""
	assert_contains "$stderr" "the run of sh was cut short"
	# A run at the start is no change.
	run -1 rootcache watch root --initial --timeout 0.1 -- true
}

@test "--restart ends a server with its children before it starts the next" {
	mkdir root
	# The lock is held from another process group. What has a session of its own is to stay.
	cat >server <<-'END'
		[ -e daemon ] || setsid sh -c 'echo $$ >daemon; while [ -e server ]; do sleep 1; done' <&- >&- 2>&- 3>&- &
		timeout 600 flock -n lock sh -c 'sleep 600 & echo $! >>children; wait'
		:
	END
	chmod +x server
	start_watch server rootcache watch -i new --restart -- ./server -- --port 80
	wait_until has_lines children 1 && wait_until has_lines daemon 1
	mkdir root/new
	wait_until has_lines children 2
	assert_events server ""
	flock -n lock true
	kill -- "-$(<daemon)"
}

@test "it is told of each path once, and editors' files do not start it" {
	mkdir -p ./-root/old && cd ./-root && touch a.c
	start_watch plain rootcache watch --format '{path}' --once --settle 1 -- sh -c "$NOTE"
	touch .a.c.swp 4913 '#a.c#' && ln -s lock '.#a.c' && rm .a.c.swp
	wait_until grep -q '^\.#' "$SANDBOX/plain"
	perl -e 'rename "a.c", "a.c~"; rename "old", "new"; open F, ">", $_ for "a.c", "b\n c"'
	await_watch plain
	assert_equal "$(<../runs)" "./a.c ./b? c ./new/ ./old/ "

	cd ..
	start_watch named rootcache watch --once -i '*.c' -i '*.swp' -- -root -- sh -c "$NOTE"
	touch -- '-root/.#b.c' -root/.b.swp
	await_watch named
	assert_equal "$(tail -n 1 runs)" "./-root/.b.swp "
	# Words that name what exists are still paths.
	start_watch path rootcache watch --once -t create -- -root
	mkdir ./-root/last
	await_watch path && assert_equal "$events" "create last/"
	mkdir true 'a b'
	run -1 rootcache watch --timeout 0.1 -- true 'a b'
	assert_contains "$output" "true is watched; to run it instead, write 'watch . -- true \"a b\"'"
	assert_error "sh -c" rootcache watch -- 'make test'
}

@test "a busy log does not keep it from running" {
	mkdir root
	start_watch usual rootcache watch root --once -- true
	start_watch bounded rootcache watch root --once --settle 600 --max-wait 0.1 -- true
	start_watch patient rootcache watch root --settle 600 -- touch ran
	background perl -e 'open F, ">root/log"; syswrite F, "x" and select undef, undef, undef, 0.02 while 1'
	await_watch bounded && assert_equal "$status $stderr" "0 ready"
	await_watch usual && assert_equal "$status $stderr" "0 ready"
	assert_events patient ""
	[[ ! -e ran ]]
}

@test "a failure, a signal and the watch's own end are each reported" {
	mkdir root
	start_watch failing rootcache watch root --initial -- sh -c 'exit 3'
	start_watch crashing rootcache watch root --restart -- sh -c 'kill -USR1 $$'
	start_watch server rootcache watch root --restart -- sleep 600
	wait_until has_said failing "sh failed with exit status 3"
	wait_until has_said crashing "sh was killed by SIGUSR1"
	rmdir root
	await_watch server
	assert_matches "$status $stderr" $'^0 ready\nrootcache: root: the directory has been deleted[^\n]*--reconnect[^\n]*$'
}

@test "the signals for a change and for the end can be chosen" {
	mkdir root
	start_watch server rootcache watch root --signal hup --stop-signal SIGUSR2 --stop-timeout 1 -- \
		perl -e '$| = 1; $SIG{$_} = sub { open F, $ENV{ROOTCACHE_CHANGED}; print @_, map(tr/\0/ /r, "\0", <F>), "\n" } for "HUP", "USR2";
			print "up\n"; sleep while 1'
	wait_until has_lines "$SANDBOX/server" 1
	mkdir root/new
	wait_until has_lines "$SANDBOX/server" 2
	# The list grows, and its paths follow the directory.
	mv root moved
	wait_until has_lines "$SANDBOX/server" 3
	assert_events server "up, HUP root/new/ , HUP $PWD/moved/ $PWD/moved/new/ , USR2 $PWD/moved/ $PWD/moved/new/ "
}

shows() { [[ $(<screen) == *"$1"* ]]; }
press() { printf %b "$1" >&7; }
has_relay() { pgrep -g "$1" rootcache-relay; }

@test "the command gets the terminal, and Ctrl-Z and Ctrl-C still reach everything" {
	mkdir root && mkfifo keys && : >screen
	# Like a pager, it changes the terminal's modes and outlives SIGINT.
	cat >pager <<-'END'
		trap '' INT
		echo $$ >pid
		stty -echo
		echo "run $((1 + $(cat runs 2>/dev/null | wc -l)))" | tee -a runs
		while read -r line; do echo "got <$line>"; done </dev/tty
	END
	exec 7<>keys
	background sh -c 'PS1= TERM=dumb exec script -qfec "bash --norc --noediting -i" /dev/null <keys >screen'
	press 'rootcache watch root --restart --clear --stop-timeout 0.5 -- sh pager\n'
	wait_until shows $'\e[2J' && wait_until shows "run 1"
	press 'one\n' && wait_until shows "got <one>"
	mkdir root/new
	wait_until shows "run 2"
	press '\032' && wait_until shows Stopped
	press 'bg\n' && wait_until shows "bring this watch to the foreground"
	press 'fg; echo "status <$?>"\ntwo\n' && wait_until shows "got <two>"
	press '\003' && wait_until shows "status <0>"
	is_gone "$(<pid)"

	# A shell with job control hands the terminal on. The server's clean-up ends when it is told to.
	cat >server <<-'END'
		$| = 1;
		$SIG{INT} = sub { print "cleaning\n"; <STDIN>; print "cleaned\n"; exit };
		open F, ">>groups"; print F getpgrp, "\n"; close F;
		sleep 1 while 1;
	END
	press 'rootcache watch root --restart --stop-timeout 600 --stop-signal HUP -- bash --norc -ic "perl server; :"; echo "shell <$?>"\n'
	wait_until has_lines groups 1
	mkdir root/newer
	wait_until has_lines groups 2 && wait_until has_relay "$(tail -n 1 groups)"
	is_gone "$(head -n 1 groups)"
	press '\003' && wait_until shows cleaning
	press '\n' && wait_until shows cleaned && wait_until shows "shell <0>"

	# Beside a pipeline it has to ask, and a shell's `kill 0` ends only the command. One that fails
	# with the terminal raw does not take Ctrl-C with it.
	press 'rootcache watch root --initial -- sh -c "stty raw </dev/tty; [ -e raw ] && exit 3; : >raw; kill -INT 0" | cat; echo "then <$?>"\n'
	wait_until shows "killed by SIGINT"
	mkdir root/newest
	wait_until shows "exit status 3"
	refute_contains "$(<screen)" "then <0>"
	press '\003rootcache watch root --restart -- sh -c "echo up $((1 + 1)); exec sleep 600" | cat\n'
	wait_until shows "up 2"
	press '\003echo "last $((1 + 1))"\n' && wait_until shows "last 2"
	refute_contains "$(<screen)" "has left"
}

@test "under sudo the command runs as the caller, and only it can read what has changed" {
	mkdir tree
	SUDO_UID=65534 SUDO_GID=65534 start_watch sudo rootcache watch --once tree -- \
		sh -c 'id -u; xargs -0 -a "$ROOTCACHE_CHANGED"'
	start_watch other rootcache watch --once tree -- sh -c 'setpriv --reuid 65534 --regid 65534 --clear-groups \
		sh -c "xargs -0; cat $ROOTCACHE_CHANGED || echo ${ROOTCACHE_CHANGED%/*}" <"$ROOTCACHE_CHANGED"'
	mkdir tree/new
	await_watch other
	assert_matches "$events" '^tree/new/, /'
	[[ ! -e ${events#*, } ]]
	await_watch sudo
	assert_equal "$events" "65534, tree/new/"
}

is_back() { (($(grep -c "watching again" "$SANDBOX/$1.err") == $2)); }

@test "--reconnect outlives its directory and the daemon, and announces each gap" {
	mkdir root
	start_watch events rootcache watch --reconnect root -t create -x here
	start_watch server env -C root rootcache watch --reconnect --restart -x here -- \
		sh -c "touch here; $NOTE; exec sleep 600"
	local gap=0 upset
	for upset in 'rm -r root; mkdir root' 'mv root moved; mkdir root' 'kill_daemon; start_daemon'; do
		wait_until test -e root/here
		eval "$upset"
		gap=$((gap + 1))
		WAIT_SECONDS=$LOADING_SECONDS wait_until is_back events $gap && wait_until is_back server $gap
		mkdir root/after$gap
		wait_until grep -q after$gap runs
	done
	end_watch events
	assert_equal "$status $events" \
		"0 overflow ./, create after1/, overflow ./, create after2/, overflow ./, create after3/"
	assert_contains "$stderr" "waiting to reconnect: the daemon has stopped"
	grep -qE '(^| )\./ ' runs
	assert_events server ""
}

@test "--reconnect stays with the path when something on the way changes" {
	mkdir -p v1/src v2/src && ln -s v1 current && ln -s current link
	start_watch events rootcache watch --reconnect link/src -t create,unmount
	local gap=0 upset
	for upset in 'mv v1 old; mkdir -p v1/src' 'ln -sfn v2 current' 'make_fs tmpfs v2; mkdir v2/src' 'umount -l v2'; do
		eval "$upset"
		gap=$((gap + 1))
		wait_until is_back events $gap
		mkdir old/src/stale$gap link/src/after$gap
		wait_until grep -q after$gap "$SANDBOX/events"
	done
	end_watch events
	assert_matches "$status $events, " \
		'^0 ((overflow ./, )+create after[1-3]/, ){3}(overflow ./, )?unmount ./, overflow ./, create after4/, $'
}

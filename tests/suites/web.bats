# runs: native 6.1/vfs
load ../lib/common
load ../lib/dashboard

setup() {
	need_command curl
	common_setup
}

api_agrees_with_stats() {
	[[ $(http "$URL/api/stats" | jq -c '[paths], .roots') == "$(rootcache stats --json | jq -c '[paths], .roots')" ]]
}

directories_are_ready() { [[ $(http --output "$SANDBOX/answer" --write-out '%{http_code}' "$URL/page/directories?$1") == 200 ]]; }
directories() { WAIT_SECONDS=$LOADING_SECONDS wait_until directories_are_ready "$1" && cat "$SANDBOX/answer"; }
directories_hold() { [[ $(directories "$1") == *"$2"* ]]; }
record_has_written() { [[ $(directories root=1 | jq --arg in "$1" '[.rows[]? | select(.directory == $in).of[4]] | add') == "$2" ]]; }

@test "HTTP is read-only, local, bounded, and shows no file name" {
	mkdir tree
	start_web_daemon tree
	echo data >tree/secret-name
	assert_equal "$(http "$URL/healthz")" ok
	wait_until api_agrees_with_stats
	refute_contains "$(http "$URL"/{metrics,api/stats?processes,page/history})" secret-name
	assert_json "$(directories 'root=1&resident')$(directories root=1)" .is_off $'true\ntrue'
	grep -q " 0100007F:$(printf %04X "$PORT") 00000000:0000 0A " /proc/net/tcp

	assert_equal "$(http_status --head "$URL/metrics")" 200
	assert_equal "$(http_status -H "Host: localhost:1234" "$URL/")" 200
	assert_equal "$(http_status -H "Host: example.org" "$URL/api/stats")" 403
	assert_equal "$(http_status -H "Host: localhost.example.org:$PORT" "$URL/")" 403
	assert_equal "$(http_status --data x "$URL/api/stats")" 405
	assert_equal "$(http_status --request GET --data x "$URL/")" 413
	assert_equal "$(http_status -H "X-Long: $(printf %040000d 0)" "$URL/")" 431
	assert_equal "$(http_status --path-as-is "$URL/page/../index.html")" 404
	assert_contains "$(http --head "$URL/")" "Content-Security-Policy: default-src 'none'"
}

@test "show-directories names the directories of root's roots, within bounds, until it is taken back" {
	local answer
	mkdir -p tree/{big/inner,many} plain users
	chown nobody users
	printf '[daemon]\nshow-directories = yes\nuser-roots = 1\n' >config
	start_web_daemon --config config
	rootcache add --record 1h tree
	rootcache add plain
	as_user rootcache add users
	head -c 1M /dev/zero >tree/big/inner/secret-name
	if ! in_vm; then
		mkdir tree/many/{1..2500}
		for answer in tree/many/*; do echo >"$answer/secret-name"; done
	fi

	answer=$(directories 'root=1&resident')
	# shellcheck disable=SC2016 # for jq
	assert_json "$answer" '.directories as $all | $all[] | select(.name == "inner") | [.bytes, $all[.parent].name]' '[1048576,"big"]'
	in_vm || assert_json "$answer" '[.is_folded, (.directories | length), .directories[0].bytes]' \
		"[1,2048,$((1048576 + 2500 * $(getconf PAGESIZE)))]"
	wait_until record_has_written big/inner 1048576
	refute_contains "$answer$(<"$SANDBOX/answer")" secret-name

	assert_contains "$(directories root=2)" "add --record 7d"
	assert_contains "$(directories 'root=3&resident')" "only in roots that root has added"
	assert_contains "$(directories 'root=4294967297&resident')" "no such root"
	assert_equal "$(http_status "$URL/page/directories?root=1&since=-1")" 400
	assert_equal "$(http_status "$URL/page/directories?root=1&since=5&until=2")" 400

	# More questions than the queue holds leave the other routes free.
	http "$URL/page/directories?root=1&since=[1-40]" >/dev/null
	assert_equal "$(http_status "$URL/metrics")" 200
	printf '[daemon]\n' >config
	rootcache reload
	wait_until directories_hold 'root=1&resident' '"is_off":true'
}

@test "/healthz is ok only while the daemon answers" {
	start_web_daemon
	kill -STOP "$DAEMON_PID"
	run http_status --max-time 0.5 "$URL/healthz"
	kill -CONT "$DAEMON_PID"
	assert_equal "$output" 000
	assert_equal "$(http "$URL/healthz")" ok
}

@test "a port in use and a malformed address are clear errors" {
	start_web_daemon
	ROOTCACHE_HOME=$SCRATCH/second assert_error "cannot listen on $PORT: Address already in use" \
		rootcache start --listen "$PORT"
	ROOTCACHE_HOME=$SCRATCH/second assert_error "--listen takes" rootcache start --listen 99999
	assert_equal "$(http "$URL/healthz")" ok
}

@test "slow clients, however many, delay nobody" {
	local fd first
	mkdir r{1..1500}
	start_web_daemon
	rootcache add r* >/dev/null
	# Some never finish their request; others never read replies that overfill their sockets.
	for i in {1..200}; do
		exec {fd}<>"/dev/tcp/127.0.0.1/$PORT"
		first=${first:-$fd}
		if ((i % 50)); then
			printf 'GET / HTTP/1.1\r\nHost: loc' >&"$fd"
		else
			printf 'GET /metrics HTTP/1.1\r\nHost: localhost\r\n\r\n%.0s' {1..8} >&"$fd"
		fi
	done
	# Well within the 30 seconds after which idle clients are dropped anyway.
	assert_equal "$(http --max-time 15 "$URL/healthz")" ok
	assert_json "$(rootcache stats --json)" '.roots | length' 1500
	run read -rt 10 -u "$first"
	assert_status 1
}

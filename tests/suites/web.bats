# runs: native
load ../lib/common
load ../lib/dashboard

setup() {
	need_command curl
	common_setup
}

teardown() {
	browser_stop
	common_teardown
}

api_agrees_with_stats() {
	[[ $(http "$URL/api/stats" | jq -c '[paths], .roots') == "$(rootcache stats --json | jq -c '[paths], .roots')" ]]
}

@test "HTTP is read-only, local, bounded, and shows no file name" {
	mkdir tree
	start_web_daemon tree
	echo data >tree/secret-name
	assert_equal "$(http "$URL/healthz")" ok
	wait_until api_agrees_with_stats
	refute_contains "$(http "$URL"/{metrics,api/stats?processes,page/history})" secret-name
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

@test "the page follows a load, keeps names as text, and works by keyboard and at phone width" {
	mkdir quiet busy "$HOSTILE_NAME"
	start_web_daemon
	browser_start
	browser_open "$URL/"
	page_shows '#roots-empty' 'No roots yet'

	rootcache add quiet busy "$HOSTILE_NAME"
	start_reader busy
	page_shows '#tile-busiest' "/busy.*led by reader \($READER_PID\)"
	page_shows '#processes' "reader.$READER_PID.[1-9]"
	page_shows '#tile-hits strong' '[0-9]%'
	[[ $BACKEND != tracepoint ]] || page_shows '#detail-figures' 'lookups.n/a'
	assert_contains "$(page_value 'text("#roots")')" "$SCRATCH/$HOSTILE_SHOWN"
	assert_equal "$(page_value 'document.querySelectorAll("main img").length')" 0

	browser_keys / q u i e t
	page_shows '#roots-count' '^1 of 3 roots'
	# Backspace five times; Tab to the first heading and Enter; Tab to the rows; End.
	browser_keys '\ue003'{,,,,} '\ue004' '\ue007' '\ue004'{,,,,,,,} '\ue010'
	page_shows '#detail-about' '^root 3 '
	page_shows '#roots tbody tr' '^1.*quiet'

	# A fresh page has the operations from before it was opened.
	kill "$READER_PID"
	browser POST /refresh >/dev/null
	wait_until page_matches 'Chart.instances[2].data.datasets[0].data.some(({ y }) => y > 0)' true
	assert_equal "$(page_value 'performance.getEntriesByType("resource").every(({ name }) => name.startsWith(origin))')" true

	devtools Emulation.setDeviceMetricsOverride '{"width": 360, "height": 740, "deviceScaleFactor": 1, "mobile": true}'
	wait_until page_matches 'document.documentElement.scrollWidth' '^360$'
	page_matches 'getComputedStyle(document.body).backgroundColor' '^rgb\(2.., '
	devtools Emulation.setEmulatedMedia '{"features": [{"name": "prefers-color-scheme", "value": "dark"}]}'
	wait_until page_matches 'getComputedStyle(document.body).backgroundColor' '^rgb\(.., '
	assert_json "$(browser POST /se/log '{"type": "browser"}')" .value '[]'

	stop_daemon
	page_shows '#disconnected' 'does not answer'
	start_daemon --listen "$PORT"
	page_shows '#disconnected' '^$'
	rmdir quiet
	page_shows '#verdict' '1 root ended'

	start_fake_daemon
	browser_open "$URL/"
	page_shows '#groups' 'Name cache.*/srv/<b>fast\\n from /srv/slow \(read\).*objects dirty.800'
	wait_until page_matches '[5, 6, 7].map((chart) => Chart.instances[chart].data.datasets[0].data.at(-1)?.y)' '^\[1200,100,100\]$'
}

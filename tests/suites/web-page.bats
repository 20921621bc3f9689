# runs: native
# sanitize: no
load ../lib/common
load ../lib/dashboard

setup() {
	need_command curl chromium chromedriver
	common_setup
}

teardown() {
	browser_stop
	common_teardown
}

@test "the page follows a load, keeps names as text, and works by keyboard and at phone width" {
	mkdir quiet busy "$HOSTILE_NAME"
	start_web_daemon
	browser_start
	browser_open "$URL/"
	page_shows '#roots-empty' 'No roots yet'

	rootcache add quiet busy "$HOSTILE_NAME"
	start_reader busy
	page_shows '#tile-busiest' "/busy.*led by reader"
	page_shows '#programs' 'reader.[1-9]'
	page_shows '#cgroups' '/.*[1-9]'
	page_shows '#advice' '^For latency and page cache: rootcache add --count all DIR$'
	assert_equal "$(page_value 'text("#tile-latency") + text("#tile-pages") + text("#latency")')" ""
	page_shows '#tile-hits strong' '[0-9]%'
	[[ $BACKEND != tracepoint ]] || refute_contains "$(page_value 'text("main")')" "Dentry cache"
	assert_contains "$(page_value 'text("#roots")')" "$SCRATCH/$HOSTILE_SHOWN"
	assert_equal "$(page_value 'document.querySelectorAll("main img").length')" 0

	browser_keys / q u i e t
	page_shows '#roots-count' '^1 of 3 roots'
	# Backspace five times; Tab to the first heading and Enter; Tab to the rows; End.
	browser_keys '\ue003'{,,,,} '\ue004' '\ue007'
	for _ in $(seq "$(page_value 'document.querySelectorAll("#roots th:not([hidden])").length')"); do browser_keys '\ue004'; done
	browser_keys '\ue010'
	page_shows '#detail-about' '^root 3 '
	page_shows '#roots tbody tr' '^1.*quiet'

	# A fresh page has the operations from before it was opened.
	kill "$READER_PID"
	browser POST /refresh >/dev/null
	wait_until page_matches 'Chart.getChart("chart-operations").data.datasets.map(({ label }) => label)' '/busy"'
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
	wait_until page_matches '["operations", "dentries", "names", "projection"].map((id) =>
		Chart.getChart("chart-" + id).data.datasets[0]?.data.at(-1).y)' '^\[3900,1200,100,100\]$'
	page_shows '.tiles' 'p99.16.4 ms.p50 65.5 µs.Page cache hit rate.6.2%.*Dentry cache hit rate.66.6%.*Root cache hit rate.10%'
	page_shows '#latency' 'open.100.3.1 µs.4.1 µs'
	page_shows '#cgroups' '/<b>build.slice\\n.300'
	page_shows '#detail-labels' '^rule=made-up, tier=<b>gold\\n$'
	page_shows '#advice' '^$'
}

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

@test "a root's directories zoom by I/O and by residency, a drag picks the time, and Back returns" {
	mkdir -p tree/{logs/{old,new},db,"$HOSTILE_NAME"} plain
	start_web_daemon --show-directories
	rootcache add --count all --record 1h tree
	rootcache add plain
	head -c 3M /dev/zero >tree/logs/new/secret-name
	head -c 1M /dev/zero | tee tree/{logs/old,"$HOSTILE_NAME"}/secret-name >/dev/null
	start_reader tree/db
	browser_start
	browser_open "$URL/#span=900"
	page_shows '#tile-busiest' '/tree'
	assert_equal "$(page_value 'text("#directories")')" ""

	browser_click '#roots tbody tr'
	page_shows '#ranked-directories' 'logs/.4 MiB.*db/'
	assert_contains "$PAGE" "$HOSTILE_SHOWN/"
	page_shows '#ranked-programs' 'head.3 MiB'
	page_shows '#detail-present' 'resident.5 MiB'
	browser_click '#map [data-path=logs]'
	page_shows '#ranked-directories' '^Directories.new/.3 MiB.old/.1 MiB$'
	browser_click '#measures [value=residency]'
	page_shows '#directories-notes' 'In the page cache now'
	page_shows '#map' 'new/ 3 MiB'
	assert_equal "$(page_value location.hash)" '#span=900&root=1&dir=logs&by=residency'
	browser POST /refresh >/dev/null
	page_shows '#map' '^new/ 3 MiB'
	browser_click '#map button'
	page_shows '#trail' '/tree/logs/new$'
	browser_keys '\ue00c' '\ue014' '\ue007' # Escape, right, Enter
	page_is location.hash 'dir=logs/old'
	for _ in 1 2 3 4 5; do browser POST /back >/dev/null; done
	page_is location.hash '^#span=900&root=1$'
	page_shows '#ranked-programs' 'head.3 MiB'
	assert_equal "$(page_value 'document.querySelectorAll("main img").length + "" + text("main").includes("secret-name")')" 0false

	browser_mouse "$(point_in '#chart-operations' 0.9)" down "$(point_in '#chart-operations' 0.99)" up
	page_is location.hash 'since=([0-9]+)000&until=([0-9]+)000$'
	local since=${BASH_REMATCH[1]} until=${BASH_REMATCH[2]}
	((until - since > 60 && until - since < 120 && until <= EPOCHSECONDS + 1 && until > EPOCHSECONDS - 60))
	page_shows '#ranked-directories' 'db/'
	browser_open "$URL/#root=1&since=$((since - 7200))000&until=$((since - 3600))000"
	page_shows '#directories-notes' 'Nothing was recorded'
	browser_open "$URL/#root=2"
	page_shows '#directories-message' 'add --record 7d'
	assert_json "$(browser POST /se/log '{"type": "browser"}')" .value '[]'

	browser_open "$URL/#root=1&by=residency&theme=dark"
	devtools Emulation.setDeviceMetricsOverride '{"width": 360, "height": 740, "deviceScaleFactor": 1, "mobile": true}'
	page_shows '#map' 'logs/ 4 MiB'
	page_is document.documentElement.scrollWidth '^360$'
	page_shows '#detail-present' 'page cache hit rate.100%'
	stop_daemon
	page_shows '#disconnected' 'does not answer'
	page_is '(scrollTo(0, 1500), scrollY > 500 && document.getElementById("disconnected").getBoundingClientRect().top)' '^6$'
}

# What is drawn of each root's path, if none of it is out of its cell.
DRAWN_PATHS='[...document.querySelectorAll("#roots td.path")].filter((cell) => cell.scrollWidth <= cell.clientWidth)
	.map((cell) => [...cell.children].filter((piece) => getComputedStyle(piece).fontSize !== "0px").map((piece) => piece.textContent).join("…"))'

@test "a long list follows the keyboard, stays still under the pointer, and tells its roots apart" {
	local long=a-very-long-name-that-every-one-of-them-has wide=とても長い名前のディレクトリとても長い名前 point aimed
	mkdir -p "$long"/{1..7}/"$long"/{1..8}/"$long" "$wide"{甲,乙,丙,丁}"$wide"
	start_web_daemon --count none "$long"/*/*/*/* "$wide"*
	start_reader "$wide"甲*
	browser_start
	browser_preload <<-'EOF'
		window.said = new Set();
		new MutationObserver(() => said.add(document.querySelector("#tile-busiest:not([hidden]) small")?.textContent))
			.observe(document, { subtree: true, childList: true });
	EOF
	browser_open "$URL/"
	page_shows '#roots-count' '^60 roots'
	page_shows '#meaning' '30 s'
	assert_equal "$(page_value "new Set($DRAWN_PATHS).size")" 60
	rootcache add --count all "$long"/*/*/*/* "$wide"*
	page_shows '#tile-busiest' 'led by reader'
	page_shows '#detail-path' "^$SCRATCH/${wide}甲$wide\$"
	refute_contains "$(page_value '[...said]')" "no activity"
	browser POST /refresh >/dev/null
	page_shows '#tile-busiest' 'led by reader'
	refute_contains "$(page_value '[...said]')" "no activity"

	point=$(point_in '#roots tbody tr:nth-child(3)')
	browser_mouse "$point"
	aimed=$(page_value "document.elementFromPoint($point).closest('tr').cells[0].innerText")
	kill "$READER_PID"
	start_reader "$long"/7/*/*/*
	page_shows '#tile-busiest' "/7/$long"
	page_is 'Chart.getChart("chart-operations").data.datasets.some(({ label }) => label === document.querySelector("#tile-busiest .path").title)' true
	browser_mouse down up
	page_is location.hash "^#root=$aimed\$"
	page_shows '#directories' '^To see .* --show-directories$'

	browser_mouse 1,1
	browser_keys '\ue010' '\ue013' # End, up
	page_is '((row) => row.sectionRowIndex + " " + row.contains(document.elementFromPoint(200, row.getBoundingClientRect().top + 9)))(document.activeElement)' '^58 true$'
	browser POST /back >/dev/null
	page_shows '#detail-about' "^root $aimed "
	browser_keys / 丙 ' ' '\ue007'
	page_shows '#roots-count' '^1 of 60'
	page_is 'document.activeElement.matches("tr[aria-current=true]") && text("#detail-path")' 丙
	assert_json "$(browser POST /se/log '{"type": "browser"}')" .value '[]'

	# A first interval of 10 ms at ten times the rate, and an old crowd of roots before a new one.
	page_is 'import("./page/charts.js").then(({ showCharts }) => {
		const rates = (opens) => ({ totals: { opens }, cache: {}, invalidation_causes: {}, names: {}, mounts: {} });
		const point = (time, loads) => ({ time, roots: new Map(loads.map(([handle, operations]) => [handle, { operations }])) });
		showCharts({ bootTime: 0, pathOf: String,
			intervals: [[10, 10, 1000], [1010, 1000, 100], [2010, 1000, 100]].map(([time, length, opens]) => ({ time, length, rates: rates(opens) })),
			points: [point(1000, [1, 2, 3, 4, 5, 6].map((handle) => [handle, 900])), point(2000, [[7, 5]])] }, 60);
		const series = (id) => Chart.getChart("chart-" + id).data.datasets;
		return [Math.round(Math.max(...series("kinds")[0].data.map(({ y }) => y))), series("operations").some(({ label }) => label === "7")];
	})' '^\[109,true\]$'
}

# runs: native
# A browser is too slow in the VM. So a daemon's replies are recorded there, and played to one here.
# shellcheck disable=SC2016,SC2154 # for the shell in the VM; bats sets $stderr

load ../lib/common
load ../lib/dashboard

teardown() {
	browser_stop
	common_teardown
}

@test "the page shows the dentry cache with figures from vfs" {
	need_command curl chromium chromedriver
	mkdir replies
	cd "$REPO"
	run --separate-stderr tests/vm/run --kernel 6.1 --share "$SCRATCH/replies" -- env "PATH=$PATH" bash -ec '
		source tests/lib/assert.bash
		get() { curl --silent --fail --noproxy "*" "http://127.0.0.1:9464/$1"; }
		has_history() { [[ $(get page/history) =~ \"known\":[0-9]{2} ]]; }
		mkdir /tmp/tree
		: >/tmp/tree/there
		rootcache start --backend vfs --count io,lookups --listen 9464 /tmp/tree
		cd /tmp/tree
		# tmpfs keeps no negative entries: three hits to a miss.
		while :; do [[ -e there && -e there && -e there && -e missing ]] || :; done &
		get "api/stats?processes" >"$1/before"
		WAIT_SECONDS=120 wait_until has_history
		get "api/stats?processes" >"$1/after"
		get page/history >"$1/history"
		get page/trends >"$1/trends"
		kill $!' - "$SCRATCH/replies"
	((status != 77)) || skip "$stderr"
	assert_status 0

	cd "$SCRATCH/replies"
	start_fake_daemon # for the page's files
	browser_start
	browser_preload <<-EOF
		const snapshots = [$(<before), $(<after)], past = $(<history), trends = $(<trends), live = fetch;
		const played = {
			"api/stats": () => (snapshots.length > 1 ? snapshots.shift() : snapshots[0]),
			"page/history": () => ({ ...past, intervals: past.intervals.splice(0) }),
			"page/trends": () => ({ ...trends, points: trends.points.splice(0) }),
		};
		window.fetch = async (url) => (played[url.split("?")[0]] ? Response.json(played[url.split("?")[0]]()) : live(url));
	EOF
	browser_open "$URL/"
	page_shows '#about' 'vfs backend'
	page_shows '#tile-dentries' 'Dentry cache hit rate.7[45][.0-9]*%.[1-9].*/s missed'
	page_shows '#roots' 'Dentry cache.*/tmp/tree.*7[45][.0-9]*%'
	page_shows '#detail-present' 'dentry cache hit rate.7[45]'
	page_is 'Chart.getChart("chart-hits").data.datasets.find(({ label }) => label === "dentry cache").data.at(-1).y' '^0\.7[45]'
	page_is '(([hits, misses]) => [hits.label, misses.label, Math.round(hits.data.at(-1).y / misses.data.at(-1).y)])(
		Chart.getChart("chart-dentries").data.datasets)' '^\["hits","misses",3\]$'
}

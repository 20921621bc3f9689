# runs: native 6.1/vfs
# wide: newest/vfs
# sanitize: wide
load ../lib/common
load ../lib/dashboard
load ../lib/roots

ID=4f1c0b7e9d2a4c6e8f0a1b3c5d7e9f10112233445566778899aabbccddeeff00
POD=8dbc5577-d0e2-4706-8787-57d52c03ddf2

# As in a container, the daemon is in a cgroup namespace.
setup_file() {
	need_command curl promtool prometheus
	common_setup_file
	mount -t cgroup2 -o X-mount.mkdir cgroups "$FILE_SCRATCH/cgroups"
	export TOP=/rootcache-test-$$ PORT URL
	export GROUPS_AT=$FILE_SCRATCH/cgroups$TOP
	mkdir -p "$GROUPS_AT/agent"
	PORT=$(free_port) URL=http://127.0.0.1:$PORT
	# shellcheck disable=SC2016
	in_cgroup agent unshare --cgroup --mount sh -c \
		'mount -t tmpfs logs /var/log && exec rootcache start --backend "$0" --listen "$1"' \
		"$BACKEND" "$PORT" 3>&- 4>&-
}

teardown_file() {
	rootcache stop
	wait_until find "$GROUPS_AT" -depth -type d -delete
	common_teardown_file
}

in_cgroup() {
	[[ -d $GROUPS_AT/$1 ]] || mkdir -p "$GROUPS_AT/$1"
	(echo 0 >"$GROUPS_AT/$1/cgroup.procs" && "${@:2}")
}

# The cgroup is gone before the daemon can look at it.
job() {
	in_cgroup "$1" printf "%$2s" '' >>"$3/file"
	rmdir "$GROUPS_AT/$1"
}

scrape_has() { http "$URL/metrics${2:-}" >scrape && grep -q "$1" scrape; }

teardown() {
	! mountpoint -q "$SCRATCH/mounted" || umount "$SCRATCH/mounted"
	local home
	for home in first second; do
		[[ ! -d $SCRATCH/$home ]] || ROOTCACHE_HOME=$SCRATCH/$home stop_daemon
	done
	common_teardown
}

query() { http --get --data-urlencode "query=$1" "$PROMETHEUS/api/v1/query"; }

# At least one series, whose value is a number.
has_data() { [[ $(query "$1") =~ \"value\":\[[0-9.]+,\"[0-9] ]]; }

dashboard_queries() {
	jq -r --arg hosts "$1" '.panels[] | ., .panels[]? | .targets[]?.expr
		| gsub("\\$__(rate_interval|range)"; "1m") | gsub("\\$instance"; $hosts)
		| gsub("\\$label"; "tier") | gsub("\\$(path|value)"; ".*")' \
		"$REPO/packaging/grafana/rootcache.json"
}

@test "promtool accepts the metrics, the configuration and the rules" {
	mkdir tree "$HOSTILE_NAME"
	rootcache add tree "$HOSTILE_NAME"
	echo data >tree/file
	rmdir "$HOSTILE_NAME"
	wait_until scrape_has '^rootcache_root_active.* 0$'
	grep -qx 'rootcache_cache_hits_total [0-9]*' scrape
	grep -qx "rootcache_root_written_bytes_total{handle=\"[0-9]*\",path=\"$SCRATCH/tree\"} 5" scrape
	refute_contains "$(<scrape)" $'\e'
	[[ $BACKEND != tracepoint ]] || refute_contains "$(<scrape)" lookups_total

	# The rest is the same on each backend, and takes minutes under emulation.
	! in_vm || return 0
	promtool check metrics <scrape
	start_fake_daemon
	http "$URL/metrics" >scrape
	promtool check metrics <scrape
	while read -r _ _ name _; do
		grep -qF "\`$name" "$REPO/docs/metrics.md" || fail "docs/metrics.md lacks $name"
	done < <(sed -n 's/all_roots_/root_/; /^# TYPE/p' scrape)

	cd "$REPO/packaging/prometheus"
	promtool check config prometheus.yml
	promtool test rules rootcache.rules.test.yml
}

@test "a loop of short-lived processes is counted exactly, and what is not counted is absent" {
	local handle labels
	mkdir tree silent
	echo data | tee {tree,silent}/file
	handle=$(add_root --count all tree)
	labels="handle=\"$handle\",path=\"$SCRATCH/tree\""
	rootcache add --count none silent
	# Into a pipe, cat opens, reads the data, and reads the end.
	for _ in {1..100}; do cat {tree,silent}/file; done | wc -c
	wait_until scrape_has "^rootcache_root_opens_total{$labels} 100$"
	grep -qxF "rootcache_root_process_operations{$labels,process=\"cat\"} 300" scrape
	grep -qxF "rootcache_root_process_bytes{$labels,process=\"cat\"} 500" scrape
	grep -qxF "rootcache_root_program_operations_total{$labels,program=\"cat\"} 300" scrape
	grep -qx "rootcache_root_cgroup_read_bytes_total{$labels,.*cgroup=\"/.*\"} 500" scrape
	grep -qxF "rootcache_root_operation_duration_seconds_count{$labels,operation=\"read\"} 200" scrape
	assert_equal "$(sed -n 's/{handle=.*\/silent".*//p' scrape | xargs)" \
		"rootcache_root_active rootcache_root_hits_total rootcache_root_misses_total"
}

@test "a cgroup that has ended keeps its path, its pod's names and its series" {
	local group=kubepods-pod${POD//-/_}.slice/crio-$ID.scope logs
	local labels="container=\"main\",container_id=\"$ID\",namespace=\"shop\",pod=\"db-0\",pod_uid=\"$POD\""
	local series="^rootcache_root_cgroup_written_bytes_total{.*,$labels,unit=\"crio-$ID.scope\",cgroup=\"$TOP/$group\"}"
	logs=/proc/$(rootcache status --json | jq .pid)/root/var/log
	mkdir -p "$FILE_SCRATCH/volume" "$logs/pods/shop_db-0_$POD" "$logs/containers/db-0_shop_main-$ID.log"
	rootcache add "$FILE_SCRATCH/volume"
	wait_until scrape_has '/volume"} 1$' '?scraper=one'
	scrape_has . '?scraper=two'

	job "$group" 300 "$FILE_SCRATCH/volume"
	wait_until scrape_has "$series 300$"
	# Each scraper is shown the zero once, whoever else has looked.
	scrape_has "$series 0$" '?scraper=one'
	scrape_has "$series 300$" '?scraper=one'
	scrape_has "$series 0$" '?scraper=two'

	rm -r "$logs/pods"
	job "$group" 20 "$FILE_SCRATCH/volume"
	wait_until scrape_has "$series 320$"
	assert_json "$(rootcache stats --json --processes)" \
		".roots[].cgroups[]? | select(.labels.pod) | [.name, .written_bytes, .ended]" \
		"[\"$TOP/$group\",320,true]"

	# Any user can name a cgroup after a pod, and is not to learn its names that way.
	install -d -o nobody own
	cp "$BUILD/rootcache" .
	mkdir -p "$logs/pods/shop_db-0_$POD"
	rootcache add own
	in_cgroup "pod$POD" as_user sh -c ': >own/file'
	wait_until scrape_has '/own",namespace="shop"'
	assert_json "$(as_user ./rootcache stats --json --processes)" '.roots[].cgroups[0].labels' "{\"pod_uid\":\"$POD\"}"
}

@test "ended jobs hide no busy cgroup, and the series add up to the root" {
	local tree=$FILE_SCRATCH/jobs i
	mkdir "$tree" "$GROUPS_AT"/job-{1..80}
	rootcache add "$tree"
	for i in {1..80}; do
		in_cgroup "job-$i" printf x
		((i != 40)) || in_cgroup busy head -c 1000000 /dev/zero
	done >"$tree/file"
	rmdir "$GROUPS_AT"/job-*
	wait_until scrape_has '^rootcache_root_written_bytes_total.*/jobs"} 1000080$'
	grep -q "^rootcache_root_cgroup_written_bytes_total.*cgroup=\"$TOP/busy\"} 1000000$" scrape
	assert_equal "$(awk '/^rootcache_root_cgroup_written.*\/jobs"/ { sum += $NF; n++ } END { print n, sum }' scrape)" '33 1000080'
	assert_json "$(rootcache stats --json --processes "$tree")" \
		".roots[0].cgroups | [length, (map(.written_bytes) | add, max)]" '[33,1000080,1000000]'
}

@test "latency and page misses go to their cgroup, and an overlay says why it has none" {
	make_fs ext4 disk 32M
	make_fs overlay layered
	head -c 1M /dev/zero >disk/file
	sync disk/file
	dd if=disk/file iflag=nocache count=0 status=none
	rootcache add --count all --label tier=gold disk layered
	in_cgroup cold.service dd if=disk/file of=/dev/null bs=256k count=4 status=none
	in_cgroup warm.service dd if=disk/file of=/dev/null bs=1M count=1 status=none
	assert_json "$(rootcache stats --json --processes)" '.roots[] | select(.path | test("/(disk|layered)$")) |
		if .page_cache then [.cgroups[] | [.labels.unit, .latency.read.count, .page_miss_bytes, .page_read_bytes]] | sort
		else .unseen | any(. == "overlay-pages") end' \
		'[["cold.service",4,1048576,1048576],["warm.service",1,0,1048576]]'$'\ntrue'
	assert_matches "$(rootcache stats --processes)" \
		'Labels.* tier=gold .*/disk.* 1048576  unit=cold.service.*the page cache on overlayfs'
	wait_until scrape_has '^rootcache_root_cgroup_page_miss_bytes_total{.*,tier="gold",unit="cold.service".* 1048576$'
	grep -q '^rootcache_root_cgroup_operation_duration_seconds_count{.*/cold.service",operation="read"} 4$' scrape
}

@test "Prometheus scrapes two instances, and every query of the dashboard has data" {
	need_native # Prometheus is too slow under emulation
	local real fake expression count=0
	mkdir one "$HOSTILE_NAME"
	export ROOTCACHE_HOME=$SCRATCH/first
	start_web_daemon
	rootcache add --names --count all --label tier=gold one
	real=127.0.0.1:$PORT
	ROOTCACHE_HOME=$SCRATCH/second start_web_daemon "$HOSTILE_NAME"
	real+="|127.0.0.1:$PORT"
	start_fake_daemon
	fake=127.0.0.1:$PORT
	start_reader one "$HOSTILE_NAME"
	mkdir mounted
	make_fs ext4 store # older kernels' tmpfs has no user attributes
	rootcache mount one mounted --cache store/cache 3>&- 4>&-
	cat mounted/file

	cp "$REPO"/packaging/prometheus/rootcache.rules.yml .
	sed "s/15s/500ms/; s/- localhost:9464/[${real/|/, }, $fake]/" \
		"$REPO/packaging/prometheus/prometheus.yml" >prometheus.yml
	PROMETHEUS=127.0.0.1:$(free_port)
	background prometheus --config.file=prometheus.yml --storage.tsdb.path=data \
		--web.listen-address="$PROMETHEUS" --log.level=error
	wait_until has_data 'count(rate(rootcache_cache_hits_total[1m]) > 0) == 3'

	assert_json "$(query 'rootcache_root_active{path=~".*img.*"}')" '.data.result[0].metric.path' "$SCRATCH/$HOSTILE_SHOWN"
	has_data 'count(rootcache_root_process_operations{process="reader"}) == 2'
	while read -r expression; do
		# Only the vfs backend sees lookups.
		[[ ! $expression =~ dentry|negative_hits || $BACKEND == vfs ]] ||
			expression=${expression//"$real"/$fake}
		wait_until has_data "$expression"
		((++count))
	done < <(dashboard_queries "$real")
	((count > 30))
	wait_until has_data "fleet:rootcache_root_operations:top20_rate5m{instance=\"$fake\",rule=\"made-up\"}"
	wait_until has_data "ALERTS{alertname=\"RootcacheEventsLost\",instance=\"$fake\"}"
}

#!/usr/bin/env bats
# runs: 6.1/vfs
# timeout: 3000
# The image under Debian's podman, run as docs/fleet.md says. It needs `make image`.

load ../lib/common
load ../lib/dashboard

VOLUMES=/var/lib/containers/storage/volumes

setup_file() {
	need_vm
	common_setup_file
	export IMAGE URL=http://127.0.0.1:9464 CONTAINERS_CONF=$FILE_SCRATCH/containers.conf
	# What systemd would have done, or offered.
	mount --make-rshared /
	printf '[engine]\ncgroup_manager = "cgroupfs"\nevents_logger = "none"\n' >"$CONTAINERS_CONF"
	make_fs ext4 storage
	mount --bind -o X-mount.mkdir storage /var/lib/containers
	mkdir -p "$VOLUMES"
	IMAGE=$(podman load --quiet --input "$BUILD/rootcache-image.tar")
	IMAGE=${IMAGE##* }
}

has_root() { http "$URL/metrics" >scrape && grep -q "^rootcache_root_active{.*volume=\"$1\"} 1" scrape; }

# figure METRIC VOLUME CONTAINER_ID
figure() { sed -n "s/^rootcache_root_cgroup_$1_total{.*volume=\"$2\",container_id=\"$3\".* //p" scrape; }

has_figures() {
	has_root one && [[ "$(figure written_bytes one "$WRITER") $(figure written_bytes two "$WRITER") \
$(figure read_bytes one "$READER") $(figure written_bytes two "$READER")" == "$1" ]]
}

@test "bytes by volume and container are exact, through a restart" {
	local command plain=(--network none --entrypoint sh -v one:/one -v two:/two "$IMAGE" -c)
	command=$(sed -n '/^sudo podman run/,/[^\\]$/p' "$REPO/docs/fleet.md")
	eval "${command#sudo }" 3>&- 4>&-
	WAIT_SECONDS=600 wait_until http_up "$URL/healthz" || fail "$(podman logs rootcache 2>&1)"

	# The second volume is a file system that is mounted after the daemon has started.
	podman volume create one
	podman volume create two
	make_fs tmpfs "$VOLUMES/two/_data"
	WRITER=$(podman create --name writer "${plain[@]}" \
		'dd if=/dev/zero of=/one/data bs=1M count=3 && dd if=/dev/zero bs=1000 count=5 >>/two/log')
	READER=$(podman create --name reader "${plain[@]}" 'dd if=/one/data of=/two/copy bs=4096 count=100')
	WAIT_SECONDS=300 wait_until has_root one
	wait_until has_root two
	podman start --attach writer 3>&- 4>&-
	podman start --attach reader 3>&- 4>&-
	wait_until has_figures "3145728 5000 409600 409600" || fail "$(grep cgroup_ scrape)"
	podman start --attach writer 3>&- 4>&-
	wait_until has_figures "6291456 10000 409600 409600" || fail "$(grep cgroup_ scrape)"
	grep -q '^rootcache_root_written_bytes_total{.*volume="one"} 6291456$' scrape

	assert_json "$(podman exec rootcache rootcache stats --json --processes)" \
		'[.backend, ([.roots[].processes[]? | select(.name == "dd") | .pid > 1] | unique)]' '["vfs",[true]]'
	assert_json "$(podman exec rootcache rootcache doctor --json)" \
		'[.checks[] | select(.name | test("^(host|capabilities|vfs)")) | .ok]' '[true,true,true,true,true]'
	# The daemon's container keeps nothing mounted that the host has let go of.
	umount "$VOLUMES/two/_data"
	refute_contains "$(<"/proc/$(podman inspect --format '{{.State.Pid}}' rootcache)/mountinfo")" two/_data
	podman stop --time 120 rootcache
	[[ ! -e /sys/fs/bpf/rootcache ]]
}

@test "doctor names what a plain container lacks" {
	run -1 podman run --rm --network none -v "$VOLUMES:$VOLUMES:ro" "$IMAGE" doctor
	assert_matches "$output" "capabilities +no .*CAP_SYS_ADMIN.*host pids +no .*--pid=host"
	assert_matches "$output" "host cgroups +no .*host mounts +no .*below $VOLUMES .*rslave"
}

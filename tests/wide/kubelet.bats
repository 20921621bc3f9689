#!/usr/bin/env bats
# runs: 6.1/vfs
# prepare: tests/wide/kubernetes-tools
# timeout: 3000
# The DaemonSet's pod under a kubelet and containerd, with no API server. It needs `make image`.

load ../lib/common
load ../lib/dashboard

URL=http://127.0.0.1:9464

start_containerd() {
	local folder
	mount --make-rshared /
	for folder in lib/containerd lib/kubelet log; do make_fs tmpfs "/var/$folder"; done
	modprobe overlay
	# There is no registry to give the usual sandbox image, whose job is to sleep.
	mkdir sandbox
	tar -xf "$BUILD/rootcache-image.tar" -C sandbox
	IMAGE=$(jq -r '.manifests[0].annotations[]' sandbox/index.json)
	umoci config --image "sandbox:$IMAGE" --tag localhost/sandbox:1 --config.entrypoint sleep --config.cmd 1d
	tar -cf images.tar -C sandbox oci-layout index.json blobs
	printf '%s\n' 'version = 2' '[plugins."io.containerd.grpc.v1.cri"]' \
		'sandbox_image = "localhost/sandbox:1"' >containerd.toml
	background containerd --config containerd.toml 2>containerd.log
	wait_until test -S /run/containerd/containerd.sock
	ctr --namespace k8s.io images import images.tar
}

start_kubelet() {
	jq -n --arg pods "$PWD/pods" '{apiVersion: "kubelet.config.k8s.io/v1beta1", kind: "KubeletConfiguration",
		staticPodPath: $pods, enableServer: false, failSwapOn: false, makeIPTablesUtilChains: false,
		authentication: {webhook: {enabled: false}}, authorization: {mode: "AlwaysAllow"}}' >kubelet.json
	background kubelet --config kubelet.json 2>kubelet.log
}

# With no API server there is no ConfigMap, so the image's copy of the rule applies. Nor is there a pod network.
write_pods() {
	mkdir pods
	kubectl patch --local --type merge -p {} -o json -f "$REPO/packaging/kubernetes/rootcache.yaml" |
		jq 'select(.kind == "DaemonSet") | {apiVersion: "v1", kind: "Pod", metadata, spec: .spec.template.spec}
			| del(.. | select(.name? == "rules")) | .spec.hostNetwork = true
			| (.. | .httpGet? // empty).host = "127.0.0.1"' >pods/rootcache.json
	jq -n --arg image "$IMAGE" '{apiVersion: "v1", kind: "Pod", metadata: {namespace: "shop", name: "db"},
		spec: {hostNetwork: true, terminationGracePeriodSeconds: 1, volumes: [{name: "data", emptyDir: {medium: "Memory"}}],
			containers: [{name: "main", image: $image, volumeMounts: [{name: "data", mountPath: "/data"}],
				command: ["sh", "-c", "until [ -e /data/go ]; do sleep 3; done; head -c 300000 /dev/zero >/data/file; sleep 1d"]}]}}' >db.json
}

scrape_has() { http "$URL/metrics" >scrape && grep -q "$1" scrape; }
show_logs() { fail "$(tail -n 25 ./*.log /var/log/pods/*/*/*.log | cut -c1-400)" "$(grep ^rootcache_root_ scrape)"; }

@test "the DaemonSet's pod counts a later pod's volume under that pod's names" {
	local volume daemon
	need_vm
	export WAIT_SECONDS=420
	PATH=$("$REPO/tests/wide/kubernetes-tools"):$PATH
	start_containerd
	write_pods
	start_kubelet
	wait_until http_up "$URL/healthz" || show_logs
	mv db.json pods/
	wait_until scrape_has '^rootcache_root_active{.*volume="data"} 1' || show_logs
	volume=$(echo /var/lib/kubelet/pods/*/volumes/*/data)
	wait_until mountpoint -q "$volume"
	wait_until compgen -G '/var/log/containers/db-*' || show_logs
	mkdir "$volume/go"
	wait_until scrape_has '^rootcache_root_cgroup_written_bytes_total{.*volume="data",container="main",container_id="[0-9a-f]*",namespace="shop",pod="db-vm",cgroup_pod_uid=.* 300000$' ||
		show_logs

	daemon=$(compgen -G '/var/log/containers/rootcache-*')
	daemon=${daemon##*-}
	run ctr --namespace k8s.io tasks exec --exec-id doctor "${daemon%.log}" rootcache doctor
	assert_matches "$output" 'capabilities +yes.*host pids +yes.*host cgroups +yes.*host mounts +yes.*vfs +yes'

	# Nothing of the daemon's keeps the kubelet from unmounting and deleting the volume.
	rm pods/db.json
	wait_until test ! -e "$volume" || show_logs
	wait_until scrape_has '^rootcache_root_active{.*volume="data"} 0'
}

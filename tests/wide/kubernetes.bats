#!/usr/bin/env bats
# runs: native
# A real kube-apiserver and etcd judge the manifests. kubelet.bats runs their pod.

load ../lib/common
load ../lib/dashboard

MANIFESTS=$REPO/packaging/kubernetes/rootcache.yaml

setup_file() { PATH=$("$REPO/tests/wide/kubernetes-tools"):$PATH; }

kube() { kubectl --server "$API" --token "$TOKEN" --insecure-skip-tls-verify --cache-dir "$SCRATCH/cache" "$@"; }

start_cluster() {
	local store peer api_port
	store=http://127.0.0.1:$(free_port) peer=http://127.0.0.1:$(free_port) api_port=$(free_port)
	API=https://127.0.0.1:$api_port TOKEN=$SRANDOM$SRANDOM
	echo "$TOKEN,admin,1,system:masters" >tokens
	openssl genrsa -out accounts.key 2048
	background etcd --log-level error --listen-client-urls "$store" --advertise-client-urls "$store" \
		--listen-peer-urls "$peer" --initial-advertise-peer-urls "$peer" --initial-cluster "default=$peer"
	background kube-apiserver --etcd-servers "$store" --bind-address 127.0.0.1 --secure-port "$api_port" \
		--advertise-address 127.0.0.1 --endpoint-reconciler-type none --cert-dir certificates \
		--token-auth-file tokens --authorization-mode RBAC --service-cluster-ip-range 10.0.0.0/24 \
		--service-account-key-file accounts.key --service-account-signing-key-file accounts.key \
		--service-account-issuer "$API" 2>apiserver.log
	WAIT_SECONDS=180 wait_until kube get --raw /readyz || fail "$(tail apiserver.log)"
}

# Leaves in pod.json what the DaemonSet's controller would start from.
apply_manifests() {
	kube apply --validate=strict --warnings-as-errors -f "$MANIFESTS"
	kube --namespace rootcache create serviceaccount default
	kube --namespace rootcache get daemonset rootcache -o json |
		jq '.spec.template | . + {apiVersion: "v1", kind: "Pod"} | .metadata.name = "one"' >pod.json
}

@test "the manifests are accepted, and so is the pod that they make, without privileged containers" {
	start_cluster
	apply_manifests
	kube --namespace rootcache create --validate=strict --warnings-as-errors -f pod.json
	assert_json "$(<pod.json)" '.spec.containers[0].image' "localhost/rootcache:$(rootcache --version | cut -d' ' -f2)"

	# The server does judge: not every namespace, and not every field, will do.
	kube label namespace rootcache --overwrite pod-security.kubernetes.io/enforce=baseline
	run ! kube --namespace rootcache create -f <(jq '.metadata.name = "two"' pod.json)
	assert_contains "$output" "violates PodSecurity"
	run ! kube apply --validate=strict -f <(sed s/HostToContainer/Slave/ "$MANIFESTS")

	kube --namespace rootcache get configmap rootcache -o jsonpath='{.data.kubelet\.conf}' >kubelet.conf
	assert_equal "$(grep '^[[p]' kubelet.conf)" "$(grep '^[[p]' "$REPO/packaging/rules/kubelet.conf")"
}

is_scraped() { http --get --data-urlencode "query=rootcache_info" "$1/api/v1/query" | grep -q '"instance":"node-1","job":"rootcache"'; }

@test "Prometheus finds a pod of the DaemonSet, and scrapes it under its node's name" {
	local prometheus
	prometheus=127.0.0.1:$(free_port)
	start_cluster
	apply_manifests
	# A daemon on this machine stands in for the pod's.
	start_web_daemon
	jq ".spec.nodeName = \"node-1\" | .spec.containers[0].ports[0].containerPort = $PORT" pod.json |
		kube --namespace rootcache create -f -
	kube --namespace rootcache patch pod one --subresource status --type merge -p '{"status": {"podIP": "127.0.0.1"}}'

	cp "$REPO/packaging/prometheus/rootcache.rules.yml" .
	sed "1i global: {scrape_interval: 1s}
		/role: pod/a\        api_server: $API\n        bearer_token: '$TOKEN'\n        tls_config: {insecure_skip_verify: true}" \
		"$REPO/packaging/prometheus/kubernetes.yml" >prometheus.yml
	background prometheus --config.file=prometheus.yml --storage.tsdb.path=data \
		--web.listen-address="$prometheus" --log.level=error
	WAIT_SECONDS=90 wait_until is_scraped "$prometheus"
}

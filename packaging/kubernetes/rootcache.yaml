# One daemon on each node, counting the I/O of each volume by pod. See docs/fleet.md.
apiVersion: v1
kind: Namespace
metadata:
  name: rootcache
  labels:
    # The host's pids and paths are beyond the baseline standard.
    pod-security.kubernetes.io/enforce: privileged
---
apiVersion: v1
kind: ConfigMap
metadata:
  name: rootcache
  namespace: rootcache
data:
  # After an edit has reached the pods, run 'rootcache reload' in each, or restart them.
  # A pattern outside /var/lib/kubelet/pods needs a hostPath volume of its own, at the same path.
  kubelet.conf: |
    [rule kubelet-volumes]
    path = /var/lib/kubelet/pods/{pod_uid}/volumes/kubernetes.io~csi/{volume}/mount
    path = /var/lib/kubelet/pods/{pod_uid}/volumes/kubernetes.io~empty-dir/{volume}
    path = /var/lib/kubelet/pods/{pod_uid}/volumes/kubernetes.io~local-volume/{volume}
    path = /var/lib/kubelet/pods/{pod_uid}/volumes/kubernetes.io~nfs/{volume}
    # count = io,latency,pages
---
apiVersion: apps/v1
kind: DaemonSet
metadata:
  name: rootcache
  namespace: rootcache
  labels:
    app.kubernetes.io/name: rootcache
spec:
  selector:
    matchLabels:
      app.kubernetes.io/name: rootcache
  template:
    metadata:
      labels:
        app.kubernetes.io/name: rootcache
    spec:
      hostPID: true
      automountServiceAccountToken: false
      enableServiceLinks: false
      nodeSelector:
        kubernetes.io/os: linux
      tolerations:
        - operator: Exists
      containers:
        - name: rootcache
          image: localhost/rootcache:1.2.0
          imagePullPolicy: IfNotPresent
          ports:
            - name: metrics
              containerPort: 9464
          # On a starved CPU the verifier takes minutes.
          startupProbe:
            httpGet: { path: /healthz, port: metrics }
            periodSeconds: 5
            timeoutSeconds: 5
            failureThreshold: 120
          readinessProbe:
            httpGet: { path: /healthz, port: metrics }
            periodSeconds: 30
            timeoutSeconds: 10
          # The kernel's maps count as its memory, and grow with the node's CPUs.
          resources:
            requests: { cpu: 20m, memory: 96Mi }
            limits: { memory: 512Mi }
          securityContext:
            runAsUser: 0
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
              # It gives up SYSLOG, and on the vfs backend SYS_ADMIN, once its programs are loaded.
              add: [BPF, PERFMON, SYS_ADMIN, DAC_READ_SEARCH, SYSLOG, SETUID, SETGID, SETPCAP, KILL]
            seccompProfile:
              type: RuntimeDefault
            # The runtimes' own profiles forbid writing to /sys/fs/bpf, and reading other pods' files.
            appArmorProfile:
              type: Unconfined
            seLinuxOptions:
              type: spc_t
          volumeMounts:
            - { name: rules, mountPath: /etc/rootcache/rootcache.conf.d, readOnly: true }
            - { name: pods, mountPath: /var/lib/kubelet/pods, readOnly: true, mountPropagation: HostToContainer }
            - { name: pod-logs, mountPath: /var/log/pods, readOnly: true }
            - { name: container-logs, mountPath: /var/log/containers, readOnly: true }
            - { name: cgroups, mountPath: /sys/fs/cgroup, readOnly: true }
            - { name: pins, mountPath: /sys/fs/bpf }
            - { name: socket, mountPath: /run/rootcache }
            - { name: state, mountPath: /var/lib/rootcache }
      volumes:
        - { name: rules, configMap: { name: rootcache } }
        - { name: pods, hostPath: { path: /var/lib/kubelet/pods, type: Directory } }
        - { name: pod-logs, hostPath: { path: /var/log/pods, type: Directory } }
        - { name: container-logs, hostPath: { path: /var/log/containers, type: Directory } }
        - { name: cgroups, hostPath: { path: /sys/fs/cgroup, type: Directory } }
        - { name: pins, hostPath: { path: /sys/fs/bpf, type: Directory } }
        - { name: socket, hostPath: { path: /run/rootcache, type: DirectoryOrCreate } }
        - { name: state, hostPath: { path: /var/lib/rootcache, type: DirectoryOrCreate } }

# Scrapes the pods of kubernetes/rootcache.yaml. Prometheus needs the right to list and watch them.
rule_files:
  - rootcache.rules.yml

scrape_configs:
  - job_name: rootcache
    kubernetes_sd_configs:
      - role: pod
        namespaces:
          names: [rootcache]
    # The labels namespace, pod and container are left to the daemon, for the pods that do the I/O.
    relabel_configs:
      - source_labels: [__meta_kubernetes_pod_container_port_name]
        regex: metrics
        action: keep
      - source_labels: [__meta_kubernetes_pod_node_name]
        target_label: instance

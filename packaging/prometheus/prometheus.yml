# Scrapes every host that runs `rootcache start --listen 0.0.0.0:9464`.
global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files:
  - rootcache.rules.yml

scrape_configs:
  # RootcacheDown expects this job name.
  - job_name: rootcache
    static_configs:
      - targets:
          - localhost:9464
    # Each root adds some 20 series, and 128 more with --count latency, besides its programs and cgroups.
    # With thousands of roots, keep only the totals:
    # metric_relabel_configs:
    #   - source_labels: [__name__]
    #     regex: rootcache_root_.*_(total|bucket)
    #     action: drop

# promtool test rules rootcache.rules.test.yml
# Each alert fires for the instance "bad" and for no other.
rule_files:
  - rootcache.rules.yml

tests:
  - interval: 1m
    input_series:
      - { series: 'rootcache_root_operation_duration_seconds_bucket{instance="bad",path="/srv/a",operation="read",le="0.2"}', values: 0+540x20 }
      - { series: 'rootcache_root_operation_duration_seconds_bucket{instance="bad",path="/srv/a",operation="read",le="0.4"}', values: 0+600x20 }
      - { series: 'rootcache_root_operation_duration_seconds_bucket{instance="bad",path="/srv/a",operation="read",le="+Inf"}', values: 0+600x20 }
      - { series: 'rootcache_root_operation_duration_seconds_count{instance="bad",path="/srv/a",operation="read"}', values: 0+600x20 }
      - { series: 'rootcache_root_operation_duration_seconds_bucket{instance="busy",path="/srv/a",operation="read",le="0.2"}', values: 0+6000x20 }
      - { series: 'rootcache_root_operation_duration_seconds_bucket{instance="busy",path="/srv/a",operation="read",le="0.4"}', values: 0+6006x20 }
      - { series: 'rootcache_root_operation_duration_seconds_bucket{instance="busy",path="/srv/a",operation="read",le="+Inf"}', values: 0+6006x20 }
      - { series: 'rootcache_root_operation_duration_seconds_count{instance="busy",path="/srv/a",operation="read"}', values: 0+6006x20 }
      - { series: 'rootcache_root_operation_duration_seconds_bucket{instance="quiet",path="/srv/a",operation="read",le="0.2"}', values: 0+0x20 }
      - { series: 'rootcache_root_operation_duration_seconds_bucket{instance="quiet",path="/srv/a",operation="read",le="0.4"}', values: 0+6x20 }
      - { series: 'rootcache_root_operation_duration_seconds_bucket{instance="quiet",path="/srv/a",operation="read",le="+Inf"}', values: 0+6x20 }
      - { series: 'rootcache_root_operation_duration_seconds_count{instance="quiet",path="/srv/a",operation="read"}', values: 0+6x20 }
    alert_rule_test:
      - { eval_time: 5m, alertname: RootcacheRootSlow }
      - eval_time: 20m
        alertname: RootcacheRootSlow
        exp_alerts:
          - exp_labels: { instance: bad, path: /srv/a, operation: read, severity: warning }
            exp_annotations:
              summary: In /srv/a on bad, p99 of read is 380ms.
              description: See the calls with rootcache trace --slower 250ms.
    promql_expr_test:
      - expr: count by (instance) (fleet:rootcache_root_operation_duration_seconds:top20_p99_rate5m)
        eval_time: 20m
        exp_samples:
          - { labels: '{instance="bad"}', value: 1 }
          - { labels: '{instance="busy"}', value: 1 }

  - interval: 1m
    input_series:
      - { series: 'rootcache_root_read_bytes_total{instance="a",path="/home/ann",user="ann"}', values: 0+600x10 }
      - { series: 'rootcache_root_written_bytes_total{instance="a",path="/home/ann",user="ann"}', values: 0+60x10 }
      - { series: 'rootcache_root_read_bytes_total{instance="b",path="/idle"}', values: 5+0x10 }
      - { series: 'rootcache_root_written_bytes_total{instance="b",path="/idle"}', values: 5+0x10 }
    promql_expr_test:
      - expr: fleet:rootcache_root_bytes:top20_rate5m
        eval_time: 10m
        exp_samples:
          - { labels: 'fleet:rootcache_root_bytes:top20_rate5m{instance="a",path="/home/ann",user="ann"}', value: 11 }

  - interval: 1m
    input_series:
      - { series: 'rootcache_root_page_read_bytes_total{instance="bad",path="/srv/a"}', values: 0+4000000000x40 }
      - { series: 'rootcache_root_page_miss_bytes_total{instance="bad",path="/srv/a"}', values: 0+3000000000x40 }
      - { series: 'rootcache_root_page_read_bytes_total{instance="busy",path="/srv/a"}', values: 0+40000000000x40 }
      - { series: 'rootcache_root_page_miss_bytes_total{instance="busy",path="/srv/a"}', values: 0+3000000000x40 }
      - { series: 'rootcache_root_page_read_bytes_total{instance="quiet",path="/srv/a"}', values: 0+4000x40 }
      - { series: 'rootcache_root_page_miss_bytes_total{instance="quiet",path="/srv/a"}', values: 0+4000x40 }
    alert_rule_test:
      - { eval_time: 20m, alertname: RootcachePageCacheHitRateLow }
      - eval_time: 40m
        alertname: RootcachePageCacheHitRateLow
        exp_alerts:
          - exp_labels: { instance: bad, path: /srv/a, severity: info }
            exp_annotations:
              summary: The page cache hit rate in /srv/a on bad is 25%.
              description: What is read there may not fit in memory. See the files with rootcache hot --by misses.

  - interval: 1m
    input_series:
      - { series: 'rootcache_cache_hits_total{instance="bad"}', values: 0+60000x30 }
      - { series: 'rootcache_cache_misses_total{instance="bad"}', values: 0+0x9 0+30000x20 }
      - { series: 'rootcache_cache_stale_total{instance="bad"}', values: 0+0x9 0+30000x20 }
      - { series: 'rootcache_cache_unknown_total{instance="bad"}', values: 0+0x30 }
      - { series: 'rootcache_cache_hits_total{instance="busy"}', values: 0+600000x30 }
      - { series: 'rootcache_cache_misses_total{instance="busy"}', values: 0+30000x30 }
      - { series: 'rootcache_cache_stale_total{instance="busy"}', values: 0+0x30 }
      - { series: 'rootcache_cache_unknown_total{instance="busy"}', values: 0+0x30 }
      - { series: 'rootcache_cache_hits_total{instance="quiet"}', values: 0+1x30 }
      - { series: 'rootcache_cache_misses_total{instance="quiet"}', values: 0+60x30 }
      - { series: 'rootcache_cache_stale_total{instance="quiet"}', values: 0+0x30 }
      - { series: 'rootcache_cache_unknown_total{instance="quiet"}', values: 0+0x30 }
      - { series: 'rootcache_cache_hits_total{instance="elsewhere"}', values: 0+0x30 }
      - { series: 'rootcache_cache_misses_total{instance="elsewhere"}', values: 0+0x30 }
      - { series: 'rootcache_cache_stale_total{instance="elsewhere"}', values: 0+30000x30 }
      - { series: 'rootcache_cache_unknown_total{instance="elsewhere"}', values: 0+0x30 }
      - { series: 'rootcache_all_roots_misses_total{instance="elsewhere"}', values: 0+0x30 }
    alert_rule_test:
      - { eval_time: 15m, alertname: RootcacheHitRateLow }
      - eval_time: 30m
        alertname: RootcacheHitRateLow
        exp_alerts:
          - exp_labels: { instance: bad, severity: warning }
            exp_annotations:
              summary: The root cache hit rate on bad has fallen to 50%.
              description: Answers are right but slower. If the cache is full, raise --capacity.

  - interval: 1m
    input_series:
      - { series: 'rootcache_cache_invalidations_total{instance="bad",cause="rename"}', values: 0+4500x20 }
      - { series: 'rootcache_cache_invalidations_total{instance="bad",cause="unjudged"}', values: 0+4500x20 }
      - { series: 'rootcache_cache_invalidations_total{instance="busy",cause="rename"}', values: 0+4500x20 }
      - { series: 'rootcache_cache_invalidations_total{instance="elsewhere",cause="unjudged"}', values: 0+90000x20 }
      - { series: 'rootcache_all_roots_misses_total{instance="bad"}', values: 0+9000x20 }
      - { series: 'rootcache_all_roots_misses_total{instance="busy"}', values: 0+9000x20 }
      - { series: 'rootcache_all_roots_misses_total{instance="elsewhere"}', values: 0+60x20 }
    alert_rule_test:
      - eval_time: 15m
        alertname: RootcacheInvalidationStorm
        exp_alerts:
          - exp_labels: { instance: bad, severity: warning }
            exp_annotations:
              summary: The root cache on bad is invalidated 150 times a second.
              description: See the cause in rootcache top. The tracepoint backend invalidates on every rename.

  - interval: 1m
    input_series:
      - { series: 'rootcache_cache_lost_events_total{instance="bad"}', values: 0 0 1+0x20 }
      - { series: 'rootcache_cache_lost_events_total{instance="restarted"}', values: 5 5 0+0x20 }
      - { series: 'rootcache_root_active{instance="bad",handle="2",path="/srv/a"}', values: 1 1 0+0x20 }
      - { series: 'rootcache_root_active{instance="remounted",handle="2",path="/srv/a"}', values: 1 1 1 1 1 0 1 }
      - { series: 'rootcache_root_active{instance="ruled",handle="2",path="/ci/7",rule="ci"}', values: 1 1 0+0x20 }
      - { series: 'rootcache_root_mounted_over{instance="bad",path="/srv/b"}', values: 1+0x20 }
      - { series: 'rootcache_root_mounted_over{instance="ruled",path="/ci/8",rule="ci"}', values: 1+0x20 }
      - { series: 'rootcache_rule_unregistered_matches{instance="bad"}', values: 7+0x20 }
      - { series: 'rootcache_rule_unregistered_matches{instance="ruled"}', values: 0+0x20 }
      - { series: 'rootcache_recording_stopped{instance="bad"}', values: 1+0x20 }
      - { series: 'rootcache_recording_stopped{instance="ruled"}', values: 0+0x20 }
      - { series: 'up{instance="bad",job="rootcache"}', values: 1 0+0x20 }
      - { series: 'up{instance="other",job="node"}', values: 0+0x20 }
    alert_rule_test:
      - eval_time: 5m
        alertname: RootcacheEventsLost
        exp_alerts:
          - exp_labels: { instance: bad, severity: warning }
            exp_annotations:
              summary: rootcache on bad has lost events.
              description: Counts may be low, and watchers may have had to rescan.
      - { eval_time: 15m, alertname: RootcacheEventsLost }
      - eval_time: 5m
        alertname: RootcacheRootEnded
        exp_alerts:
          - exp_labels: { instance: bad, handle: "2", path: /srv/a, severity: warning }
            exp_annotations:
              summary: Root 2 on bad, /srv/a, was deleted or unmounted.
              description: Add it again with rootcache add, or forget it with rootcache remove.
      - eval_time: 5m
        alertname: RootcacheRootMountedOver
        exp_alerts:
          - exp_labels: { instance: bad, path: /srv/b, severity: warning }
            exp_annotations:
              summary: Another file system hides /srv/b on bad.
              description: What happens at that path is not counted. Add it again with rootcache add.
      - eval_time: 6m
        alertname: RootcacheMatchesUnregistered
        exp_alerts:
          - exp_labels: { instance: bad, severity: warning }
            exp_annotations:
              summary: On bad, 7 directories match a rule and are no roots.
              description: The daemon's log says why. If there are too many roots, narrow the rule.
      - eval_time: 6m
        alertname: RootcacheRecordingStopped
        exp_alerts:
          - exp_labels: { instance: bad, severity: warning }
            exp_annotations:
              summary: rootcache on bad has stopped recording.
              description: Run rootcache status there to see why.
      - eval_time: 5m
        alertname: RootcacheDown
        exp_alerts:
          - exp_labels: { instance: bad, job: rootcache, severity: critical }
            exp_annotations:
              summary: rootcache on bad does not answer.
              description: Run rootcache status there.

  - interval: 1m
    input_series:
      - { series: 'rootcache_root_operation_errors_total{instance="bad",path="/srv/a",operation="write",errno="ENOSPC"}', values: _x9 1+0x20 }
      - { series: 'rootcache_root_operation_errors_total{instance="busy",path="/srv/a",operation="open",errno="ENOENT"}', values: 0+600x30 }
    alert_rule_test:
      - eval_time: 10m
        alertname: RootcacheIOErrors
        exp_alerts:
          - exp_labels: { instance: bad, path: /srv/a, operation: write, errno: ENOSPC, severity: critical }
            exp_annotations:
              summary: In /srv/a on bad, write has failed with ENOSPC.
              description: See the files and programs with rootcache trace --failed.
      - { eval_time: 25m, alertname: RootcacheIOErrors }

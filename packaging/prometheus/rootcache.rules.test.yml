# promtool test rules rootcache.rules.test.yml
# Each alert fires for the instance "bad" and for no other.
rule_files:
  - rootcache.rules.yml

tests:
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
    alert_rule_test:
      - { eval_time: 15m, alertname: RootcacheHitRateLow }
      - eval_time: 30m
        alertname: RootcacheHitRateLow
        exp_alerts:
          - exp_labels: { instance: bad, severity: warning }
            exp_annotations:
              summary: The hit rate on bad has fallen to 50%.
              description: Answers are right but slower. If the cache is full, raise --capacity.

  - interval: 1m
    input_series:
      - { series: 'rootcache_cache_invalidations_total{instance="bad",cause="rename"}', values: 0+4500x20 }
      - { series: 'rootcache_cache_invalidations_total{instance="bad",cause="unjudged"}', values: 0+4500x20 }
      - { series: 'rootcache_cache_invalidations_total{instance="busy",cause="rename"}', values: 0+4500x20 }
    alert_rule_test:
      - eval_time: 15m
        alertname: RootcacheInvalidationStorm
        exp_alerts:
          - exp_labels: { instance: bad, severity: warning }
            exp_annotations:
              summary: The cache on bad is invalidated 150 times a second.
              description: See the cause in rootcache top. The tracepoint backend invalidates on every rename.

  - interval: 1m
    input_series:
      - { series: 'rootcache_cache_lost_events_total{instance="bad"}', values: 0 0 1+0x20 }
      - { series: 'rootcache_cache_lost_events_total{instance="restarted"}', values: 5 5 0+0x20 }
      - { series: 'rootcache_root_active{instance="bad",handle="2",path="/srv/a"}', values: 1 1 0+0x20 }
      - { series: 'rootcache_root_active{instance="remounted",handle="2",path="/srv/a"}', values: 1 1 1 1 1 0 1 }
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
        alertname: RootcacheDown
        exp_alerts:
          - exp_labels: { instance: bad, job: rootcache, severity: critical }
            exp_annotations:
              summary: rootcache on bad does not answer.
              description: Run rootcache status there.

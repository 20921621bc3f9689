groups:
  - name: rootcache
    rules:
      - record: instance:rootcache_cache_walks:rate5m
        expr: >
          rate(rootcache_cache_misses_total[5m])
          + rate(rootcache_cache_stale_total[5m])
          + rate(rootcache_cache_unknown_total[5m])

      - record: instance:rootcache_cache_hits:ratio_rate5m
        expr: >
          rate(rootcache_cache_hits_total[5m])
          / (rate(rootcache_cache_hits_total[5m]) + instance:rootcache_cache_walks:rate5m)

      - record: operation:rootcache_root_operation_duration_seconds:p99_rate5m
        expr: histogram_quantile(0.99, rate(rootcache_root_operation_duration_seconds_bucket[5m]))

      # Mappings and read-ahead can bring in more than is read.
      - record: path:rootcache_root_page_hits:ratio_rate5m
        expr: >
          clamp_min(1 - rate(rootcache_root_page_miss_bytes_total[5m])
          / rate(rootcache_root_page_read_bytes_total[5m]), 0)

      # These keep a root's own labels, so they can be summed by any of them.
      - record: path:rootcache_root_operations:rate5m
        expr: >
          rate(rootcache_root_opens_total[5m])
          + rate(rootcache_root_reads_total[5m]) + rate(rootcache_root_writes_total[5m])
          + rate(rootcache_root_creates_total[5m]) + rate(rootcache_root_renames_total[5m])
          + rate(rootcache_root_unlinks_total[5m])

      - record: path:rootcache_root_bytes:rate5m
        expr: rate(rootcache_root_read_bytes_total[5m]) + rate(rootcache_root_written_bytes_total[5m])

      # The busiest and the slowest trees of all hosts.
      - record: fleet:rootcache_root_operations:top20_rate5m
        expr: topk(20, path:rootcache_root_operations:rate5m > 0)

      - record: fleet:rootcache_root_bytes:top20_rate5m
        expr: topk(20, path:rootcache_root_bytes:rate5m > 0)

      - record: fleet:rootcache_root_operation_duration_seconds:top20_p99_rate5m
        expr: >
          topk(20, operation:rootcache_root_operation_duration_seconds:p99_rate5m
          and rate(rootcache_root_operation_duration_seconds_count[5m]) > 1)

      # Of a few calls, the 99th percentile is just the slowest.
      - alert: RootcacheRootSlow
        expr: >
          operation:rootcache_root_operation_duration_seconds:p99_rate5m > 0.25
          and rate(rootcache_root_operation_duration_seconds_count[5m]) > 1
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: In {{ $labels.path }} on {{ $labels.instance }}, p99 of {{ $labels.operation }} is {{ $value | humanizeDuration }}.
          description: See the calls with rootcache trace --slower 250ms.

      - alert: RootcachePageCacheHitRateLow
        expr: >
          path:rootcache_root_page_hits:ratio_rate5m < 0.5
          and rate(rootcache_root_page_miss_bytes_total[5m]) > 10 * 1024 * 1024
        for: 30m
        labels:
          severity: info
        annotations:
          summary: The page cache hit rate in {{ $labels.path }} on {{ $labels.instance }} is {{ $value | humanizePercentage }}.
          description: What is read there may not fit in memory. See the files with rootcache hot --by misses.

      # A few walks cost nothing, however low the ratio, and renames outside the roots cost them none.
      - alert: RootcacheHitRateLow
        expr: >
          instance:rootcache_cache_hits:ratio_rate5m < 0.8
          and (rate(rootcache_cache_misses_total[5m]) > 100
          or rate(rootcache_all_roots_misses_total[5m]) > 100)
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: The root cache hit rate on {{ $labels.instance }} has fallen to {{ $value | humanizePercentage }}.
          description: Answers are right but slower. If the cache is full, raise --capacity.

      # Any rename on the machine may invalidate. That matters only if it makes the roots walk.
      - alert: RootcacheInvalidationStorm
        expr: >
          sum without (cause) (rate(rootcache_cache_invalidations_total[5m])) > 100
          and rate(rootcache_all_roots_misses_total[5m]) > 100
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: The root cache on {{ $labels.instance }} is invalidated {{ $value | humanize }} times a second.
          description: See the cause in rootcache top. The tracepoint backend invalidates on every rename.

      # A series begins with its first error, which increase() alone would miss.
      - alert: RootcacheIOErrors
        expr: >
          increase(rootcache_root_operation_errors_total{errno=~"ENOSPC|EDQUOT|EIO"}[5m]) > 0
          or (rootcache_root_operation_errors_total{errno=~"ENOSPC|EDQUOT|EIO"}
          unless rootcache_root_operation_errors_total offset 5m)
        labels:
          severity: critical
        annotations:
          summary: In {{ $labels.path }} on {{ $labels.instance }}, {{ $labels.operation }} has failed with {{ $labels.errno }}.
          description: See the files and programs with rootcache trace --failed.

      - alert: RootcacheEventsLost
        expr: increase(rootcache_cache_lost_events_total[10m]) > 0
        labels:
          severity: warning
        annotations:
          summary: rootcache on {{ $labels.instance }} has lost events.
          description: Counts may be low, and watchers may have had to rescan.

      # A rule's roots come and go by design.
      - alert: RootcacheRootEnded
        expr: rootcache_root_active{rule=""} == 0
        for: 1m
        labels:
          severity: warning
        annotations:
          summary: Root {{ $labels.handle }} on {{ $labels.instance }}, {{ $labels.path }}, was deleted or unmounted.
          description: Add it again with rootcache add, or forget it with rootcache remove.

      - alert: RootcacheRootMountedOver
        expr: rootcache_root_mounted_over{rule=""} == 1
        for: 1m
        labels:
          severity: warning
        annotations:
          summary: Another file system hides {{ $labels.path }} on {{ $labels.instance }}.
          description: What happens at that path is not counted. Add it again with rootcache add.

      - alert: RootcacheMatchesUnregistered
        expr: rootcache_rule_unregistered_matches > 0
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: On {{ $labels.instance }}, {{ $value }} directories match a rule and are no roots.
          description: The daemon's log says why. If there are too many roots, narrow the rule.

      - alert: RootcacheRecordingStopped
        expr: rootcache_recording_stopped == 1
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: rootcache on {{ $labels.instance }} has stopped recording.
          description: Run rootcache status there to see why.

      - alert: RootcacheDown
        expr: up{job="rootcache"} == 0
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: rootcache on {{ $labels.instance }} does not answer.
          description: Run rootcache status there.

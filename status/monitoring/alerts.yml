# Prometheus alert rules for /rowcache/metrics. docs/runbook.md says what to do about each.
groups:
  - name: rowcache
    rules:
      - alert: RowCacheMismatch
        expr: rowcache_mismatches_total > 0
        labels:
          severity: critical
        annotations:
          summary: "A hit on {{ $labels.instance }} differed from the store. Run Admin pause, and keep the server log."
      - alert: RowCacheOff
        expr: rowcache_serving == 0
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "The cache on {{ $labels.instance }} is off. Admin status says why."
      - alert: RowCacheRegionsStopped
        expr: rowcache_table_regions_stopped > 0
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: "Regions of {{ $labels.table }} on {{ $labels.instance }} do not serve. Admin status says why."
      - alert: RowCachePaused
        expr: rowcache_regions_paused > 0
        for: 1h
        labels:
          severity: info
        annotations:
          summary: "The cache on {{ $labels.instance }} is still paused."
      - alert: RowCacheHitsFell
        expr: |
          sum by (table) (rate(rowcache_table_hits_total[10m])) / (sum by (table) (rate(rowcache_table_gets_total[10m])) > 1)
            < 0.5 * sum by (table) (rate(rowcache_table_hits_total[1h] offset 1h)) / sum by (table) (rate(rowcache_table_gets_total[1h] offset 1h))
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: "The share of {{ $labels.table }} that is served has halved. See the recent events in Admin status."
      - alert: RowCacheDiskErrors
        expr: increase(rowcache_disk_errors_total[15m]) > 0
        labels:
          severity: warning
        annotations:
          summary: "The disk of the cache on {{ $labels.instance }} is failing or slow."

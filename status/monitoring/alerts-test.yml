# For `promtool test rules`: two healthy hours, and then every fault at once.
rule_files: [alerts.yml]
tests:
  - interval: 1m
    input_series:
      - series: 'rowcache_mismatches_total{instance="a"}'
        values: 0x120 1x60
      - series: 'rowcache_serving{instance="a"}'
        values: 1x120 0x60
      - series: 'rowcache_table_regions_stopped{instance="a",table="t"}'
        values: 0x120 1x60
      - series: 'rowcache_regions_paused{instance="a"}'
        values: 0x100 4x80
      - series: 'rowcache_table_gets_total{instance="a",table="t"}'
        values: 0+6000x180
      - series: 'rowcache_table_hits_total{instance="a",table="t"}'
        values: 0+5400x130 702600+600x50
      - series: 'rowcache_disk_errors_total{instance="a"}'
        values: 0x160 1x20
    promql_expr_test:
      - expr: count(ALERTS)
        eval_time: 100m
        exp_samples: []
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 170m
        exp_samples:
          - {labels: '{alertname="RowCacheMismatch"}', value: 1}
          - {labels: '{alertname="RowCacheOff"}', value: 1}
          - {labels: '{alertname="RowCacheRegionsStopped"}', value: 1}
          - {labels: '{alertname="RowCachePaused"}', value: 1}
          - {labels: '{alertname="RowCacheHitsFell"}', value: 1}
          - {labels: '{alertname="RowCacheDiskErrors"}', value: 1}

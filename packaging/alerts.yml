# SPDX-License-Identifier: GPL-2.0
# Prometheus alert rules for the metrics that klru-metrics.timer writes.
groups:
  - name: klru
    rules:
      - alert: KlruCacheTooSmall
        expr: >
          klru_estimated_hit_ratio{size_factor="2"}
          - ignoring(size_factor) klru_estimated_hit_ratio{size_factor="1"} > 0.1
          and ignoring(cause) rate(klru_removals_total{cause="evicted"}[10m]) > 0
        for: 30m
        labels:
          severity: info
        annotations:
          summary: "Doubling {{ $labels.cache }} would add over 10 points to its hit ratio."
          description: "'klru mrc' shows the hit ratio at each size, and 'klru tune' sets one."

      - alert: KlruCacheThrashing
        expr: >
          rate(klru_removals_total{cause="evicted"}[10m]) > 1
          and ignoring(cause) rate(klru_removals_total{cause="evicted"}[10m])
          > ignoring(cause) 4 * rate(klru_hits_total[10m])
        for: 30m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.cache }} evicts most of its entries before anything reads them."
          description: "Turn on the curve with 'klru tune --mrc' to see whether more room helps."

      - alert: KlruEvictingSooner
        expr: >
          klru_eviction_age_seconds < max_over_time(klru_eviction_age_seconds[1d]) / 10
          and ignoring(cause) rate(klru_removals_total{cause="evicted"}[10m]) > 1
        for: 30m
        labels:
          severity: info
        annotations:
          summary: "{{ $labels.cache }} evicts entries ten times sooner than it did within a day."
          description: "More keys are in use than before. 'klru mrc' shows what more room would buy."

      - alert: KlruHitRatioFell
        expr: >
          rate(klru_hits_total[10m]) / (rate(klru_hits_total[10m]) + rate(klru_misses_total[10m]))
          < rate(klru_hits_total[1d]) / (rate(klru_hits_total[1d]) + rate(klru_misses_total[1d]))
          - 0.2
          and rate(klru_misses_total[10m]) > 1
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: "The hit ratio of {{ $labels.cache }} is 20 points below that of the last day."
          description: "'klru top' shows why entries leave."

      - alert: KlruPutsFailing
        expr: rate(klru_failed_puts_total[5m]) > 0
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: "Puts to {{ $labels.cache }} keep failing, with the cause {{ $labels.cause }}."
          description: "Compare the limits in 'klru info' with what the program stores."

      - alert: KlruLosingEntriesToMemoryPressure
        expr: rate(klru_removals_total{cause="reclaimed"}[5m]) > 0
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.cache }} keeps losing entries because memory is short."
          description: "Free some memory, or protect the cache with 'klru tune --reclaim-floor'."

      - alert: KlruNearMemoryCeiling
        expr: klru_memory_bytes > 0.9 * klru_memory_ceiling_bytes
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: "The caches hold over 90% of the module's max_memory."
          description: "'klru list --long' shows who holds it. Shrink a cache, or raise the limit."

      - alert: KlruNoticesLost
        expr: increase(klru_notices_lost_total[10m]) > 0
        labels:
          severity: warning
        annotations:
          summary: "A subscriber of {{ $labels.cache }} has missed removals."
          description: "It must read its notices faster, or ask for a longer queue."

      - alert: KlruMetricsStale
        expr: time() - node_textfile_mtime_seconds{file=~"(.*/)?klru\\.prom"} > 300
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "klru's metrics are out of date, so its other alerts cannot fire."
          description: "'systemctl status klru-metrics' shows why. The module may not be loaded."

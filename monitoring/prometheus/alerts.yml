# Every replica reports the same stored figures, so rules take their `max` and fire once.
groups:
  - name: midroll
    rules:
      - alert: MidrollChannelsSilent
        expr: max by (job) (midroll_silent_channels) > 0
        for: 1m
        labels:
          severity: warning
        annotations:
          summary: "Live channels with no viewer count for five minutes: {{ $value }}."
          description: They run no ads. Check what sends their counts, or end their broadcasts.

      - alert: MidrollBreaksFailing
        expr: |
          max by (job) (increase(midroll_breaks_total{clock="live", status="failed"}[1h]))
            > 0.1 * max by (job) (increase(midroll_breaks_total{clock="live", status="scheduled"}[1h]))
        for: 1m
        labels:
          severity: warning
        annotations:
          summary: More than a tenth of the last hour's breaks failed.
          description: Read the log of the relay, or of whatever plays the ads.

      - alert: MidrollAdsUnaired
        expr: max by (job) (increase(midroll_ads_unaired_total[1h])) > 0
        labels:
          severity: warning
        annotations:
          summary: A round or broadcast ended with ads unaired in the last hour.
          description: Look for long holds, missing counts, failed breaks or an early end.

      - alert: MidrollModelDrift
        expr: max by (job) (midroll_drifting_channels) > 0
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: "Live channels whose model fit is under 70%: {{ $value }}."
          description: Their ads still run, but at worse moments. Train a policy on their history.

      - alert: MidrollRedisErrors
        expr: increase(midroll_redis_errors_total[2m]) > 0
        for: 3m  # longer than the window, so that one short failover stays quiet
        labels:
          severity: warning
        annotations:
          summary: "Calls from {{ $labels.instance }} to Redis keep failing."
          description: Some ticks get 503. The service's log names the cause.

      - alert: MidrollRedisDown
        expr: midroll_redis_up == 0
        for: 1m
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.instance }} cannot reach Redis."
          description: It decides nothing until Redis is back. Its log names the cause.

      - alert: MidrollDown
        expr: up{job="midroll"} == 0
        for: 1m
        labels:
          severity: critical
        annotations:
          summary: "Prometheus cannot scrape {{ $labels.instance }}."
          description: It is down, or it has API keys and Prometheus was not given a read key.

# Every replica reports the same stored figures, so rules take their `max` and fire once.
#
# A restore can take a stored counter back, which `increase` would read as a start from zero. So
# rules measure from the hour's lowest value. They wait if that is under half of the hour before's
# highest: Redis was empty for a while, and the rise since then may be the restore.
groups:
  - name: midroll
    rules:
      - alert: MidrollChannelsBlocked
        expr: max by (job, cause) (midroll_blocked_channels) > 0
        for: 2m
        labels:
          severity: warning
        annotations:
          summary: "Channels on air that run no ads, for {{ $labels.cause }}: {{ $value }}."
          description: >-
            {{ if eq $labels.cause "plan_run_out" -}}
            Send a plan with a new id, end the broadcast, or turn on autopilot.
            {{- else if eq $labels.cause "stale_counts" -}}
            Counts arrive over five minutes old. Check the sender's clock and its backlog.
            {{- else if eq $labels.cause "unknown_counts" -}}
            Ticks carry no known count. Check their source, or end the broadcast.
            {{- else if eq $labels.cause "plan_not_started" -}}
            The plan starts in over an hour. Check its start, or end the planned broadcast.
            {{- else if eq $labels.cause "long_hold" -}}
            A hold has over six hours to go. Lift it, if that is not meant.
            {{- else if eq $labels.cause "no_opportunities" -}}
            No tick has marked a natural pause for an hour. Mark some, or stop waiting for them.
            {{- else if eq $labels.cause "sparse_counts" -}}
            Counts come over 30 minutes apart. Send one at least every 15.
            {{- else if eq $labels.cause "long_warmup" -}}
            A warm-up has over six hours to go. Lower warmup_seconds.
            {{- else if eq $labels.cause "bank_overdrawn" -}}
            Other breaks have overdrawn autopilot's bank. Run fewer, or raise the pace.
            {{- else if eq $labels.cause "other_breaks" -}}
            Breaks started elsewhere use up the pace. Turn off the platform's own ad schedule.
            {{- else if eq $labels.cause "stuck_count" -}}
            The count has not changed for hours, so ads run blind. Check its source.
            {{- else if eq $labels.cause "rising_count" -}}
            The count only rises, so ads run blind. Send the number watching now, not a total.
            {{- else if eq $labels.cause "senders_disagree" -}}
            Counts flip between two levels. Stop one sender, or give each its own channel.
            {{- end }}
            The console and the service's log name the channels.

      - alert: MidrollRelayTroubled
        expr: max by (job, state) (midroll_troubled_relays) > 0
        for: 5m  # a relay retries by itself
        labels:
          severity: warning
        annotations:
          summary: "Channels whose relay is {{ $labels.state }}: {{ $value }}."
          description: Check that the relay runs. The console shows each channel's last error.

      - alert: MidrollTicksRefused
        expr: sum by (job) (increase(midroll_bad_ticks_total[15m])) > 0
        for: 16m  # longer than the window, so that one bad request stays quiet
        labels:
          severity: warning
        annotations:
          summary: Ticks keep being refused as invalid.
          description: A refused tick runs no ad. The reply to its sender names the cause.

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
          max by (job) (midroll_breaks_total{clock="live", status="failed"})
            - min by (job) (min_over_time(midroll_breaks_total{clock="live", status="failed"}[1h]))
          > 0.1 * (
            max by (job) (midroll_breaks_total{clock="live", status="scheduled"})
            - min by (job) (min_over_time(midroll_breaks_total{clock="live", status="scheduled"}[1h])))
          unless
            min by (job) (min_over_time(midroll_breaks_total{clock="live", status="scheduled"}[1h]))
            < max by (job) (max_over_time(midroll_breaks_total{clock="live", status="scheduled"}[1h] offset 1h)) / 2
        for: 1m
        labels:
          severity: warning
        annotations:
          summary: More than a tenth of the last hour's breaks failed.
          description: Read the log of the relay, or of whatever plays the ads.

      - alert: MidrollAdsUnaired
        expr: |
          max by (job) (midroll_ads_unaired_total)
            - min by (job) (min_over_time(midroll_ads_unaired_total[1h])) > 0
          unless
            min by (job) (min_over_time(midroll_ads_unaired_total[1h]))
            < max by (job) (max_over_time(midroll_ads_unaired_total[1h] offset 1h)) / 2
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

      - alert: MidrollDataLost
        expr: |
          max by (job) (midroll_data_start_time_seconds)
            > min by (job) (min_over_time(midroll_data_start_time_seconds[6h]))
        labels:
          severity: critical
        annotations:
          summary: Redis has lost its data in the last six hours.
          description: >-
            Settings, plans, ledgers and books are gone, and channels run on the defaults.
            Restore a backup, or send their settings and plans again.

      - alert: MidrollDown
        expr: up{job="midroll"} == 0
        for: 1m
        labels:
          severity: critical
        annotations:
          summary: "Prometheus cannot scrape {{ $labels.instance }}."
          description: It is down, or it has API keys and Prometheus was not given a read key.

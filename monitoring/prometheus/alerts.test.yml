# promtool test rules monitoring/prometheus/alerts.test.yml
# Samples are a minute apart. `a` and `b` are two replicas.
rule_files:
  - alerts.yml

tests:
  - name: each cause that blocks channels has its own alert and advice
    interval: 1m
    input_series:
      - series: 'midroll_blocked_channels{job="midroll", instance="a", cause="plan_run_out"}'
        values: 0x4 2x4 0x5
      - series: 'midroll_blocked_channels{job="midroll", instance="b", cause="plan_run_out"}'
        values: 0x4 2x4 0x5
      - series: 'midroll_blocked_channels{job="midroll", instance="a", cause="sparse_counts"}'
        values: 0x4 1x4 0x5
      - series: 'midroll_blocked_channels{job="midroll", instance="a", cause="stale_counts"}'
        values: 0x6 1 0x7
    alert_rule_test:
      - {eval_time: 6m, alertname: MidrollChannelsBlocked, exp_alerts: []}
      - eval_time: 8m
        alertname: MidrollChannelsBlocked
        exp_alerts:
          - exp_labels: {job: midroll, cause: plan_run_out, severity: warning}
            exp_annotations:
              summary: "Channels on air that run no ads, for plan_run_out: 2."
              description: >-
                Send a plan with a new id, end the broadcast, or turn on autopilot.
                The console and the service's log name the channels.
          - exp_labels: {job: midroll, cause: sparse_counts, severity: warning}
            exp_annotations:
              summary: "Channels on air that run no ads, for sparse_counts: 1."
              description: >-
                Counts come over 30 minutes apart. Send one at least every 15.
                The console and the service's log name the channels.
      - {eval_time: 11m, alertname: MidrollChannelsBlocked, exp_alerts: []}

  - name: a relay that stays silent is reported, and one that mends itself is not
    interval: 1m
    input_series:
      - series: 'midroll_troubled_relays{job="midroll", instance="a", state="failing"}'
        values: 0x3 1x2 0x5
      - series: 'midroll_troubled_relays{job="midroll", instance="a", state="silent"}'
        values: 0 3x10
    alert_rule_test:
      - {eval_time: 5m, alertname: MidrollRelayTroubled, exp_alerts: []}
      - eval_time: 6m
        alertname: MidrollRelayTroubled
        exp_alerts:
          - exp_labels: {job: midroll, state: silent, severity: warning}
            exp_annotations:
              summary: "Channels whose relay is silent: 3."
              description: Check that the relay runs. The console shows each channel's last error.

  - name: one refused request stays quiet, and a sender that keeps failing does not
    interval: 1m
    input_series:
      - series: 'midroll_bad_ticks_total{job="midroll", instance="a"}'
        values: 0x4 900x34 901+1x30
    alert_rule_test:
      - {eval_time: 18m, alertname: MidrollTicksRefused, exp_alerts: []}
      - {eval_time: 22m, alertname: MidrollTicksRefused, exp_alerts: []}
      - eval_time: 60m
        alertname: MidrollTicksRefused
        exp_alerts:
          - exp_labels: {job: midroll, severity: warning}
            exp_annotations:
              summary: Ticks keep being refused as invalid.
              description: A refused tick runs no ad. The reply to its sender names the cause.

  - name: a restore that takes counters back is no news, and the next lost ad is
    interval: 1m
    input_series:
      - series: 'midroll_ads_unaired_total{job="midroll", instance="a"}'
        values: 500x89 499x19 500x10
      - series: 'midroll_breaks_total{job="midroll", instance="a", clock="live", status="scheduled"}'
        values: 1000x89 998x30
      - series: 'midroll_breaks_total{job="midroll", instance="a", clock="live", status="failed"}'
        values: 300x89 299x30
    alert_rule_test:
      - {eval_time: 95m, alertname: MidrollAdsUnaired, exp_alerts: []}
      - {eval_time: 95m, alertname: MidrollBreaksFailing, exp_alerts: []}
      - eval_time: 112m
        alertname: MidrollAdsUnaired
        exp_alerts:
          - exp_labels: {job: midroll, severity: warning}
            exp_annotations:
              summary: "A round or broadcast ended with ads unaired in the last hour."
              description: Look for long holds, missing counts, failed breaks or an early end.

  - name: nor is a restore after ten minutes on an empty Redis
    interval: 1m
    input_series:
      - series: 'midroll_ads_unaired_total{job="midroll", instance="a"}'
        values: 500x89 0x9 499x90
      - series: 'midroll_breaks_total{job="midroll", instance="a", clock="live", status="scheduled"}'
        values: 1000x89 0+1x9 998x90
      - series: 'midroll_breaks_total{job="midroll", instance="a", clock="live", status="failed"}'
        values: 300x89 0x9 299x90
    alert_rule_test:
      - {eval_time: 105m, alertname: MidrollAdsUnaired, exp_alerts: []}
      - {eval_time: 105m, alertname: MidrollBreaksFailing, exp_alerts: []}
      - {eval_time: 155m, alertname: MidrollAdsUnaired, exp_alerts: []}
      - {eval_time: 155m, alertname: MidrollBreaksFailing, exp_alerts: []}

  - name: silent channels are counted once, until they tick again
    interval: 1m
    input_series:
      - series: 'midroll_silent_channels{job="midroll", instance="a"}'
        values: 0x4 2x4 0x5
      - series: 'midroll_silent_channels{job="midroll", instance="b"}'
        values: 0x4 2x4 0x5
    alert_rule_test:
      - {eval_time: 5m, alertname: MidrollChannelsSilent, exp_alerts: []}
      - eval_time: 7m
        alertname: MidrollChannelsSilent
        exp_alerts:
          - exp_labels: {job: midroll, severity: warning}
            exp_annotations:
              summary: "Live channels with no viewer count for five minutes: 2."
              description: They run no ads. Check what sends their counts, or end their broadcasts.
      - {eval_time: 11m, alertname: MidrollChannelsSilent, exp_alerts: []}

  - name: breaks start to fail, and then recover
    interval: 1m
    input_series:
      - series: 'midroll_breaks_total{job="midroll", instance="a", clock="live", status="scheduled"}'
        values: 0+2x150
      - series: 'midroll_breaks_total{job="midroll", instance="a", clock="live", status="failed"}'
        values: 0x29 1+1x29 30x90
    alert_rule_test:
      - {eval_time: 30m, alertname: MidrollBreaksFailing, exp_alerts: []}
      - eval_time: 50m
        alertname: MidrollBreaksFailing
        exp_alerts:
          - exp_labels: {job: midroll, severity: warning}
            exp_annotations:
              summary: "More than a tenth of the last hour's breaks failed."
              description: Read the log of the relay, or of whatever plays the ads.
      - {eval_time: 130m, alertname: MidrollBreaksFailing, exp_alerts: []}

  - name: a rare failure, and failures in a replay, stay quiet
    interval: 1m
    input_series:
      - series: 'midroll_breaks_total{job="midroll", instance="a", clock="live", status="scheduled"}'
        values: 0+2x60
      - series: 'midroll_breaks_total{job="midroll", instance="a", clock="live", status="failed"}'
        values: 0x29 2x30
      - series: 'midroll_breaks_total{job="midroll", instance="a", clock="replay", status="failed"}'
        values: 0+5x60
    alert_rule_test:
      - {eval_time: 60m, alertname: MidrollBreaksFailing, exp_alerts: []}

  - name: the very first unaired ad is noticed, for an hour
    interval: 1m
    input_series:
      - series: 'midroll_ads_unaired_total{job="midroll", instance="a"}'
        values: 0x9 1x80
      - series: 'midroll_ads_unaired_total{job="midroll", instance="b"}'
        values: 0x9 1x80
    alert_rule_test:
      - {eval_time: 9m, alertname: MidrollAdsUnaired, exp_alerts: []}
      - eval_time: 11m
        alertname: MidrollAdsUnaired
        exp_alerts:
          - exp_labels: {job: midroll, severity: warning}
            exp_annotations:
              summary: "A round or broadcast ended with ads unaired in the last hour."
              description: Look for long holds, missing counts, failed breaks or an early end.
      - {eval_time: 75m, alertname: MidrollAdsUnaired, exp_alerts: []}

  - name: only drift that lasts is reported
    interval: 1m
    input_series:
      - series: 'midroll_drifting_channels{job="midroll", instance="a"}'
        values: 1x9 0x9 3x30
      - series: 'midroll_drifting_channels{job="midroll", instance="b"}'
        values: 1x9 0x9 3x30
    alert_rule_test:
      - {eval_time: 9m, alertname: MidrollModelDrift, exp_alerts: []}
      - {eval_time: 30m, alertname: MidrollModelDrift, exp_alerts: []}
      - eval_time: 36m
        alertname: MidrollModelDrift
        exp_alerts:
          - exp_labels: {job: midroll, severity: warning}
            exp_annotations:
              summary: "Live channels whose model fit is under 70%: 3."
              description: Their ads still run, but at worse moments. Train a policy on their history.

  - name: lasting Redis errors name their replica, and a single burst stays quiet
    interval: 1m
    input_series:
      - series: 'midroll_redis_errors_total{job="midroll", instance="a"}'
        values: 0x4 5+5x10
      - series: 'midroll_redis_errors_total{job="midroll", instance="b"}'
        values: 0x4 40x10
    alert_rule_test:
      - {eval_time: 6m, alertname: MidrollRedisErrors, exp_alerts: []}
      - eval_time: 8m
        alertname: MidrollRedisErrors
        exp_alerts:
          - exp_labels: {job: midroll, instance: a, severity: warning}
            exp_annotations:
              summary: "Calls from a to Redis keep failing."
              description: Some ticks get 503. The service's log names the cause.

  - name: Redis is away from one replica
    interval: 1m
    input_series:
      - series: 'midroll_redis_up{job="midroll", instance="a"}'
        values: 1x10
      - series: 'midroll_redis_up{job="midroll", instance="b"}'
        values: 1x2 0x3 1x3
    alert_rule_test:
      - {eval_time: 3m, alertname: MidrollRedisDown, exp_alerts: []}
      - eval_time: 5m
        alertname: MidrollRedisDown
        exp_alerts:
          - exp_labels: {job: midroll, instance: b, severity: critical}
            exp_annotations:
              summary: "b cannot reach Redis."
              description: It decides nothing until Redis is back. Its log names the cause.
      - {eval_time: 8m, alertname: MidrollRedisDown, exp_alerts: []}

  - name: a replica is down, and other jobs are not ours to report
    interval: 1m
    input_series:
      - series: 'up{job="midroll", instance="a"}'
        values: 1x2 0x5
      - series: 'up{job="other", instance="c"}'
        values: 0x8
    alert_rule_test:
      - {eval_time: 3m, alertname: MidrollDown, exp_alerts: []}
      - eval_time: 5m
        alertname: MidrollDown
        exp_alerts:
          - exp_labels: {job: midroll, instance: a, severity: critical}
            exp_annotations:
              summary: "Prometheus cannot scrape a."
              description: It is down, or it has API keys and Prometheus was not given a read key.

  - name: a flush fires until the data is restored, also across a restart of the service
    interval: 1m
    input_series:
      - series: midroll_data_start_time_seconds{job="midroll", instance="a"}
        values: 1000x10 _x10 2000x10 1000x10
    alert_rule_test:
      - {eval_time: 9m, alertname: MidrollDataLost, exp_alerts: []}
      - eval_time: 22m
        alertname: MidrollDataLost
        exp_alerts:
          - exp_labels: {job: midroll, severity: critical}
            exp_annotations:
              summary: Redis has lost its data in the last six hours.
              description: >-
                Settings, plans, ledgers and books are gone, and channels run on the defaults.
                Restore a backup, or send their settings and plans again.
      - {eval_time: 35m, alertname: MidrollDataLost, exp_alerts: []}

# `critical`: subscribers or look-ups are affected, so wake someone. `warning`: it can wait for morning.
# After a change, run: promtool test rules deploy/alerts.test.yml
groups:
  - name: kithgraph-availability
    rules:
      - alert: KithgraphNotScraped
        expr: absent(up{job=~"kithgraph.*"})
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: Prometheus knows of no kithgraph instance
          runbook_url: docs/runbook.md#instance-down

      - alert: KithgraphInstanceDown
        expr: up{job=~"kithgraph.*"} == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} does not answer"
          runbook_url: docs/runbook.md#instance-down

      - alert: KithgraphRestarting
        expr: changes(kithgraph_process_start_time_seconds[30m]) >= 3
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has restarted {{ $value }} times in 30 minutes"
          runbook_url: docs/runbook.md#instance-down

      - alert: KithgraphNoLeader
        expr: group by (job) (up{job=~"kithgraph.*"}) unless on (job) kithgraph_leader == 1
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: No instance of {{ $labels.job }} publishes
          runbook_url: docs/runbook.md#no-leader

      - alert: KithgraphLeaderFlapping
        expr: sum by (job) (increase(kithgraph_takeovers_total[30m])) > 4
        labels: {severity: warning}
        annotations:
          summary: The leader of {{ $labels.job }} keeps changing
          runbook_url: docs/runbook.md#leader-flapping

      # Any kind that is not named as mild counts, so that a new one is not missed.
      - alert: KithgraphNotReady
        expr: kithgraph_problem{kind!~"checkpoint|analysis_behind|dead_letter_flood|missing_history|model|empty_input|no_input|open_transaction|output_off|lost_output|deciding_off"} == 1
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} has the problem {{ $labels.kind }}; /readyz gives the remedy"
          runbook_url: docs/runbook.md#problems

      - alert: KithgraphDegraded
        expr: kithgraph_problem{kind=~"checkpoint|analysis_behind|dead_letter_flood|missing_history|model|empty_input|no_input|open_transaction|output_off|lost_output|deciding_off"} == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has the problem {{ $labels.kind }}; its log gives the remedy"
          runbook_url: docs/runbook.md#problems

      - alert: KithgraphRefreshPanicked
        expr: increase(kithgraph_refresh_failures_total[1h]) > 0
        labels: {severity: warning}
        annotations:
          summary: The {{ $labels.analysis }} analysis panicked on {{ $labels.instance }}
          runbook_url: docs/runbook.md#problems

      # A standby answers 503 by design.
      - alert: KithgraphLookupsFailing
        expr: |
          sum by (job, instance) (rate(kithgraph_http_requests_total{status=~"5.."}[5m]))
            / sum by (job, instance) (rate(kithgraph_http_requests_total[5m])) > 0.05
          and on (job, instance) kithgraph_leader == 1
        for: 10m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} fails {{ $value | humanizePercentage }} of look-ups"
          runbook_url: docs/runbook.md#look-ups-failing

      - alert: KithgraphReloadIncomplete
        expr: increase(kithgraph_settings_reloads_total{result!="applied"}[1h]) > 0
        labels: {severity: warning}
        annotations:
          summary: "A reload of the settings on {{ $labels.instance }} ended as {{ $labels.result }}"
          runbook_url: docs/runbook.md#reload-incomplete

  - name: kithgraph-freshness
    rules:
      # Raise the limit if a refresh period, plus twice the time that a refresh takes, comes near it.
      - alert: KithgraphOutputsStale
        expr: kithgraph_refresh_age_seconds > 600
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: The {{ $labels.analysis }} outputs are {{ $value | humanizeDuration }} old
          runbook_url: docs/runbook.md#stale-outputs

      # An analysis has no age until its first refresh is published.
      - alert: KithgraphNothingPublished
        expr: |
          (kithgraph_refresh_failures_total and on (job, instance) kithgraph_leader == 1)
          unless on (job, instance, analysis) kithgraph_refresh_age_seconds
        for: 30m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} leads, but has yet to publish {{ $labels.analysis }}"
          runbook_url: docs/runbook.md#stale-outputs

      # A backlog that shrinks is a catch-up, and needs no one.
      - alert: KithgraphFallingBehind
        expr: |
          sum by (job, instance) (kithgraph_input_lag_records) > 100000
          and sum by (job, instance) (deriv(kithgraph_input_lag_records[10m])) >= 0
        for: 15m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} is {{ $value | humanize }} records behind, and not gaining"
          runbook_url: docs/runbook.md#falling-behind

      - alert: KithgraphNoInput
        expr: sum by (job) (rate(kithgraph_events_total[10m])) == 0
        for: 20m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.job }} has read no event for 30 minutes"
          runbook_url: docs/runbook.md#no-input

      - alert: KithgraphEventsFromTheFuture
        expr: max by (job) (increase(kithgraph_future_events_total[10m])) > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.job }} keeps reading events that are dated in the future"
          runbook_url: docs/runbook.md#events-from-the-future

      - alert: KithgraphTextsLeftOut
        expr: increase(kithgraph_texts_left_out_total[10m]) > 0
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: "The text model on {{ $labels.instance }} cannot keep up with the posts"
          runbook_url: docs/runbook.md#texts-left-out

  - name: kithgraph-state
    rules:
      - alert: KithgraphMemoryHigh
        expr: kithgraph_process_resident_memory_bytes / (kithgraph_memory_limit_bytes > 0) > 0.85
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} is at {{ $value | humanizePercentage }} of its memory limit"
          runbook_url: docs/runbook.md#memory

      - alert: KithgraphInputLossAccepted
        expr: kithgraph_accepted_losses_total > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} passed over lost input; take out kafka.accept_lost_input"
          runbook_url: docs/runbook.md#lost-input

      # The time is 0 until the first checkpoint, so the process's start stands in for it.
      - alert: KithgraphCheckpointOld
        expr: |
          time() - kithgraph_checkpoint_time_seconds > 3600
          and time() - kithgraph_process_start_time_seconds > 3600
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has saved no checkpoint for an hour"
          runbook_url: docs/runbook.md#checkpoints

      - alert: KithgraphCheckpointDamaged
        expr: |
          kithgraph_damaged_checkpoints_total > 0
          and time() - kithgraph_process_start_time_seconds < 86400
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} found a damaged checkpoint when it started"
          runbook_url: docs/runbook.md#checkpoints

  # The service is well, but cannot do its job until someone on the moderation side acts.
  - name: kithgraph-findings
    rules:
      - alert: KithgraphPostsWaitForReviewers
        expr: max by (job) (kithgraph_analysis_measure{analysis="review", measure="posts_waiting_for_reviewers"}) > 0
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: "{{ $value }} posts lack a full panel of reviewers"
          runbook_url: docs/runbook.md#too-few-reviewers

      - alert: KithgraphHoldLimitReached
        expr: |
          max by (job) (kithgraph_analysis_measure{analysis="blocking", measure="holds_in_last_day"}) > 0
          and max by (job) (kithgraph_analysis_measure{analysis="blocking", measure="holds_left_today"}) == 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $value }} holds were issued within a day, so rumors get no more"
          runbook_url: docs/runbook.md#hold-limit

      - alert: KithgraphRumorsWaiting
        expr: |
          max by (job) (kithgraph_analysis_measure{analysis="blocking", measure="rumors_waiting"})
          and max by (job) (kithgraph_analysis_measure{analysis="blocking", measure="longest_wait_refreshes"}) > 30
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $value }} rumors wait for a plan"
          runbook_url: docs/runbook.md#rumors-waiting

      # Of 30 honest 90% intervals, under three quarters hold by chance once in 130 times.
      - alert: KithgraphForecastsMiss
        expr: |
          max by (job) (kithgraph_analysis_measure{analysis="blocking", measure="forecast_coverage"}) < 0.75
          and max by (job) (kithgraph_analysis_measure{analysis="blocking", measure="forecasts_judged"}) >= 30
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "Only {{ $value | humanizePercentage }} of rumors ended within their 90% interval"
          runbook_url: docs/runbook.md#forecasts-miss

      - alert: KithgraphSurgeSuspectsJump
        expr: |
          max by (job) (kithgraph_analysis_measure{analysis="surges", measure="suspects"})
          - max by (job) (max_over_time(kithgraph_analysis_measure{analysis="surges", measure="suspects"}[1h] offset 1h)) > 1000
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $value }} more accounts are suspects in surges than an hour ago"
          runbook_url: docs/runbook.md#many-surge-suspects

      # A platform that has never sent a label is not at fault.
      - alert: KithgraphPriorsLost
        expr: |
          max by (job) (kithgraph_analysis_measure{analysis="aberrant", measure="priors"}) == 0
          and max by (job) (max_over_time(kithgraph_analysis_measure{analysis="aberrant", measure="priors"}[1d])) > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: The aberrant analysis has lost its last prior, and withdrawn its records
          runbook_url: docs/runbook.md#priors-lost

      - alert: KithgraphLabelsLopsided
        expr: |
          max by (job) (kithgraph_analysis_measure{analysis="triage", measure="unflagged_examples"}) < 20
          and max by (job) (kithgraph_analysis_measure{analysis="triage", measure="calibrated"}) == 1
        for: 1d
        labels: {severity: warning}
        annotations:
          summary: Triage learns almost only from accounts that were flagged already
          runbook_url: docs/runbook.md#labels-lopsided

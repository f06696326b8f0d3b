# promtool test rules deploy/alerts.test.yml. Samples are a minute apart.
rule_files: [alerts.yml]
evaluation_interval: 1m
tests:
  - name: the scrape settings are lost
    interval: 1m
    input_series:
      - {series: 'up{job="kithgraph", instance="a"}', values: 1x5 stale}
      - {series: 'up{job="node", instance="a"}', values: 1x20}
    alert_rule_test:
      - {eval_time: 5m, alertname: KithgraphNotScraped}
      - eval_time: 12m
        alertname: KithgraphNotScraped
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: Prometheus knows of no kithgraph instance
              runbook_url: docs/runbook.md#instance-down

  - name: the leader dies and its standby takes over
    interval: 1m
    input_series:
      - {series: 'up{job="kithgraph", instance="a"}', values: 1x4 0x20}
      - {series: 'up{job="kithgraph", instance="b"}', values: 1x25}
      - {series: 'kithgraph_leader{job="kithgraph", instance="a"}', values: 1x4 stale}
      - {series: 'kithgraph_leader{job="kithgraph", instance="b"}', values: 0x5 1x20}
    alert_rule_test:
      - {eval_time: 8m, alertname: KithgraphInstanceDown}
      - eval_time: 11m
        alertname: KithgraphInstanceDown
        exp_alerts:
          - exp_labels: {severity: warning, job: kithgraph, instance: a}
            exp_annotations:
              summary: a does not answer
              runbook_url: docs/runbook.md#instance-down
      - {eval_time: 11m, alertname: KithgraphNoLeader}

  - name: no one leads, although another deployment has a leader
    interval: 1m
    input_series:
      - {series: 'up{job="kithgraph", instance="a"}', values: 1x20}
      - {series: 'kithgraph_leader{job="kithgraph", instance="a"}', values: 1x4 0x20}
      - {series: 'up{job="kithgraph-test", instance="c"}', values: 1x20}
      - {series: 'kithgraph_leader{job="kithgraph-test", instance="c"}', values: 1x20}
    alert_rule_test:
      - {eval_time: 8m, alertname: KithgraphNoLeader}
      - eval_time: 11m
        alertname: KithgraphNoLeader
        exp_alerts:
          - exp_labels: {severity: critical, job: kithgraph}
            exp_annotations:
              summary: No instance of kithgraph publishes
              runbook_url: docs/runbook.md#no-leader

  - name: every instance is down
    interval: 1m
    input_series:
      - {series: 'up{job="kithgraph", instance="a"}', values: 0x10}
    alert_rule_test:
      - eval_time: 6m
        alertname: KithgraphNoLeader
        exp_alerts:
          - exp_labels: {severity: critical, job: kithgraph}
            exp_annotations:
              summary: No instance of kithgraph publishes
              runbook_url: docs/runbook.md#no-leader

  - name: one restart is an upgrade, and three are a crash loop
    interval: 1m
    input_series:
      - {series: 'kithgraph_process_start_time_seconds{job="kithgraph", instance="a"}', values: 0x9 600x4 900x4 1200x9}
    alert_rule_test:
      - {eval_time: 12m, alertname: KithgraphRestarting}
      - eval_time: 22m
        alertname: KithgraphRestarting
        exp_alerts:
          - exp_labels: {severity: warning, job: kithgraph, instance: a}
            exp_annotations:
              summary: a has restarted 3 times in 30 minutes
              runbook_url: docs/runbook.md#instance-down

  - name: an upgrade moves the lead twice, and flapping goes on
    interval: 1m
    input_series:
      - {series: 'kithgraph_takeovers_total{job="kithgraph", instance="a"}', values: 0x9 1x29 1+1x9}
      - {series: 'kithgraph_takeovers_total{job="kithgraph", instance="b"}', values: 0x14 1x34}
    alert_rule_test:
      - {eval_time: 30m, alertname: KithgraphLeaderFlapping}
      - eval_time: 48m
        alertname: KithgraphLeaderFlapping
        exp_alerts:
          - exp_labels: {severity: warning, job: kithgraph}
            exp_annotations:
              summary: The leader of kithgraph keeps changing
              runbook_url: docs/runbook.md#leader-flapping

  - name: problems that last are sorted by whether they stop the outputs
    interval: 1m
    input_series:
      - {series: 'kithgraph_problem{job="kithgraph", instance="a", kind="lost_input"}', values: 1x10}
      - {series: 'kithgraph_problem{job="kithgraph", instance="a", kind="checkpoint"}', values: 1x10}
      - {series: 'kithgraph_problem{job="kithgraph", instance="a", kind="broker"}', values: 0x3 1x2 0x4}
    alert_rule_test:
      - {eval_time: 4m, alertname: KithgraphNotReady}
      - eval_time: 6m
        alertname: KithgraphNotReady
        exp_alerts:
          - exp_labels: {severity: critical, job: kithgraph, instance: a, kind: lost_input}
            exp_annotations:
              summary: a has the problem lost_input; /readyz gives the remedy
              runbook_url: docs/runbook.md#problems
      - eval_time: 6m
        alertname: KithgraphDegraded
        exp_alerts:
          - exp_labels: {severity: warning, job: kithgraph, instance: a, kind: checkpoint}
            exp_annotations:
              summary: a has the problem checkpoint; its log gives the remedy
              runbook_url: docs/runbook.md#problems

  - name: a single panic is reported for an hour
    interval: 1m
    input_series:
      - {series: 'kithgraph_refresh_failures_total{job="kithgraph", instance="a", analysis="trust"}', values: 0x4 1x70}
    alert_rule_test:
      - {eval_time: 4m, alertname: KithgraphRefreshPanicked}
      - eval_time: 6m
        alertname: KithgraphRefreshPanicked
        exp_alerts:
          - exp_labels: {severity: warning, job: kithgraph, instance: a, analysis: trust}
            exp_annotations:
              summary: The trust analysis panicked on a
              runbook_url: docs/runbook.md#problems
      - {eval_time: 70m, alertname: KithgraphRefreshPanicked}

  - name: one analysis stops refreshing
    interval: 1m
    input_series:
      - {series: 'kithgraph_refresh_age_seconds{job="kithgraph", instance="a", analysis="collusion"}', values: 0+60x20}
      - {series: 'kithgraph_refresh_age_seconds{job="kithgraph", instance="a", analysis="trust"}', values: 1x20}
    alert_rule_test:
      - {eval_time: 12m, alertname: KithgraphOutputsStale}
      - eval_time: 17m
        alertname: KithgraphOutputsStale
        exp_alerts:
          - exp_labels: {severity: critical, job: kithgraph, instance: a, analysis: collusion}
            exp_annotations:
              summary: The collusion outputs are 17m 0s old
              runbook_url: docs/runbook.md#stale-outputs

  - name: the leader's first refresh never ends, and a standby needs none
    interval: 1m
    input_series:
      - {series: 'kithgraph_leader{job="kithgraph", instance="a"}', values: 1x40}
      - {series: 'kithgraph_leader{job="kithgraph", instance="b"}', values: 0x40}
      - {series: 'kithgraph_refresh_failures_total{job="kithgraph", instance="a", analysis="trust"}', values: 0x40}
      - {series: 'kithgraph_refresh_failures_total{job="kithgraph", instance="a", analysis="collusion"}', values: 0x40}
      - {series: 'kithgraph_refresh_failures_total{job="kithgraph", instance="b", analysis="trust"}', values: 0x40}
      - {series: 'kithgraph_refresh_age_seconds{job="kithgraph", instance="a", analysis="trust"}', values: 1x40}
    alert_rule_test:
      - {eval_time: 25m, alertname: KithgraphNothingPublished}
      - eval_time: 31m
        alertname: KithgraphNothingPublished
        exp_alerts:
          - exp_labels: {severity: critical, job: kithgraph, instance: a, analysis: collusion}
            exp_annotations:
              summary: a leads, but has yet to publish collusion
              runbook_url: docs/runbook.md#stale-outputs

  - name: a backlog that grows, beside one that shrinks
    interval: 1m
    input_series:
      - {series: 'kithgraph_input_lag_records{job="kithgraph", instance="a", partition="0"}', values: 0+10000x30}
      - {series: 'kithgraph_input_lag_records{job="kithgraph", instance="a", partition="1"}', values: 0+10000x30}
      - {series: 'kithgraph_input_lag_records{job="kithgraph", instance="b", partition="0"}', values: 9000000-100000x30}
    alert_rule_test:
      - {eval_time: 15m, alertname: KithgraphFallingBehind}
      - eval_time: 25m
        alertname: KithgraphFallingBehind
        exp_alerts:
          - exp_labels: {severity: critical, job: kithgraph, instance: a}
            exp_annotations:
              summary: a is 500k records behind, and not gaining
              runbook_url: docs/runbook.md#falling-behind

  - name: the producers stop
    interval: 1m
    input_series:
      - {series: 'kithgraph_events_total{job="kithgraph", instance="a", type="follow"}', values: 0+100x10 1000x40}
      - {series: 'kithgraph_events_total{job="kithgraph", instance="a", type="vote"}', values: 0x50}
    alert_rule_test:
      - {eval_time: 30m, alertname: KithgraphNoInput}
      - eval_time: 42m
        alertname: KithgraphNoInput
        exp_alerts:
          - exp_labels: {severity: warning, job: kithgraph}
            exp_annotations:
              summary: kithgraph has read no event for 30 minutes
              runbook_url: docs/runbook.md#no-input

  - name: one event from the future passes, and a producer's wrong clock does not
    interval: 1m
    input_series:
      - {series: 'kithgraph_future_events_total{job="kithgraph", instance="a"}', values: 0x4 1x24 1+5x20}
    alert_rule_test:
      - {eval_time: 22m, alertname: KithgraphEventsFromTheFuture}
      - eval_time: 48m
        alertname: KithgraphEventsFromTheFuture
        exp_alerts:
          - exp_labels: {severity: warning, job: kithgraph}
            exp_annotations:
              summary: kithgraph keeps reading events that are dated in the future
              runbook_url: docs/runbook.md#events-from-the-future

  - name: texts that are left out while catching up pass, and a model that stays too slow does not
    interval: 1m
    input_series:
      - {series: 'kithgraph_texts_left_out_total{job="kithgraph", instance="a"}', values: 0+900x5 4500x34 4500+50x40}
    alert_rule_test:
      - {eval_time: 35m, alertname: KithgraphTextsLeftOut}
      - eval_time: 78m
        alertname: KithgraphTextsLeftOut
        exp_alerts:
          - exp_labels: {severity: warning, job: kithgraph, instance: a}
            exp_annotations:
              summary: The text model on a cannot keep up with the posts
              runbook_url: docs/runbook.md#texts-left-out

  - name: an accepted loss is reported until the next restart
    interval: 1m
    input_series:
      - {series: 'kithgraph_accepted_losses_total{job="kithgraph", instance="a"}', values: 2x9 0x5}
    alert_rule_test:
      - eval_time: 9m
        alertname: KithgraphInputLossAccepted
        exp_alerts:
          - exp_labels: {severity: warning, job: kithgraph, instance: a}
            exp_annotations:
              summary: a passed over lost input; take out kafka.accept_lost_input
              runbook_url: docs/runbook.md#lost-input
      - {eval_time: 11m, alertname: KithgraphInputLossAccepted}

  - name: one instance saves checkpoints, and the other never has
    interval: 1m
    input_series:
      - {series: 'kithgraph_checkpoint_time_seconds{job="kithgraph", instance="a"}', values: 0+60x100}
      - {series: 'kithgraph_process_start_time_seconds{job="kithgraph", instance="a"}', values: 0x100}
      - {series: 'kithgraph_checkpoint_time_seconds{job="kithgraph", instance="b"}', values: 0x100}
      - {series: 'kithgraph_process_start_time_seconds{job="kithgraph", instance="b"}', values: 1800x100}
    alert_rule_test:
      - {eval_time: 80m, alertname: KithgraphCheckpointOld}
      - eval_time: 95m
        alertname: KithgraphCheckpointOld
        exp_alerts:
          - exp_labels: {severity: warning, job: kithgraph, instance: b}
            exp_annotations:
              summary: b has saved no checkpoint for an hour
              runbook_url: docs/runbook.md#checkpoints

  - name: a damaged checkpoint is reported for a day
    interval: 1m
    input_series:
      - {series: 'kithgraph_damaged_checkpoints_total{job="kithgraph", instance="a"}', values: 1x20}
      - {series: 'kithgraph_process_start_time_seconds{job="kithgraph", instance="a"}', values: -85800x20}
    alert_rule_test:
      - eval_time: 5m
        alertname: KithgraphCheckpointDamaged
        exp_alerts:
          - exp_labels: {severity: warning, job: kithgraph, instance: a}
            exp_annotations:
              summary: a found a damaged checkpoint when it started
              runbook_url: docs/runbook.md#checkpoints
      - {eval_time: 15m, alertname: KithgraphCheckpointDamaged}

  - name: the leader fails look-ups, and the standby turns them away
    interval: 1m
    input_series:
      - {series: 'kithgraph_leader{job="kithgraph", instance="a"}', values: 1x20}
      - {series: 'kithgraph_leader{job="kithgraph", instance="b"}', values: 0x20}
      - {series: 'kithgraph_http_requests_total{job="kithgraph", instance="a", status="200"}', values: 0+90x20}
      - {series: 'kithgraph_http_requests_total{job="kithgraph", instance="a", status="503"}', values: 0+10x20}
      - {series: 'kithgraph_http_requests_total{job="kithgraph", instance="b", status="503"}', values: 0+10x20}
    alert_rule_test:
      - {eval_time: 8m, alertname: KithgraphLookupsFailing}
      - eval_time: 15m
        alertname: KithgraphLookupsFailing
        exp_alerts:
          - exp_labels: {severity: critical, job: kithgraph, instance: a}
            exp_annotations:
              summary: a fails 10% of look-ups
              runbook_url: docs/runbook.md#look-ups-failing

  - name: a good reload, then a refused one
    interval: 1m
    input_series:
      - {series: 'kithgraph_settings_reloads_total{job="kithgraph", instance="a", result="applied"}', values: 0 1x20}
      - {series: 'kithgraph_settings_reloads_total{job="kithgraph", instance="a", result="refused"}', values: 0x9 1x10}
    alert_rule_test:
      - {eval_time: 5m, alertname: KithgraphReloadIncomplete}
      - eval_time: 12m
        alertname: KithgraphReloadIncomplete
        exp_alerts:
          - exp_labels: {severity: warning, job: kithgraph, instance: a, result: refused}
            exp_annotations:
              summary: A reload of the settings on a ended as refused
              runbook_url: docs/runbook.md#reload-incomplete

  - name: memory nears its limit, beside an instance that has none
    interval: 1m
    input_series:
      - {series: 'kithgraph_process_resident_memory_bytes{job="kithgraph", instance="a"}', values: 500x9 900x20}
      - {series: 'kithgraph_memory_limit_bytes{job="kithgraph", instance="a"}', values: 1000x30}
      - {series: 'kithgraph_process_resident_memory_bytes{job="kithgraph", instance="b"}', values: 900x30}
      - {series: 'kithgraph_memory_limit_bytes{job="kithgraph", instance="b"}', values: 0x30}
    alert_rule_test:
      - {eval_time: 20m, alertname: KithgraphMemoryHigh}
      - eval_time: 26m
        alertname: KithgraphMemoryHigh
        exp_alerts:
          - exp_labels: {severity: warning, job: kithgraph, instance: a}
            exp_annotations:
              summary: a is at 90% of its memory limit
              runbook_url: docs/runbook.md#memory

  - name: posts wait for reviewers across a takeover
    interval: 1m
    input_series:
      - {series: 'kithgraph_analysis_measure{job="kithgraph", instance="a", analysis="review", measure="posts_waiting_for_reviewers"}', values: 3x29 stale}
      - {series: 'kithgraph_analysis_measure{job="kithgraph", instance="b", analysis="review", measure="posts_waiting_for_reviewers"}', values: _x30 3x40}
    alert_rule_test:
      - {eval_time: 50m, alertname: KithgraphPostsWaitForReviewers}
      - eval_time: 65m
        alertname: KithgraphPostsWaitForReviewers
        exp_alerts:
          - exp_labels: {severity: warning, job: kithgraph}
            exp_annotations:
              summary: 3 posts lack a full panel of reviewers
              runbook_url: docs/runbook.md#too-few-reviewers

  - name: the daily limit on holds is used up
    interval: 1m
    input_series:
      - {series: 'kithgraph_analysis_measure{job="kithgraph", instance="a", analysis="blocking", measure="holds_in_last_day"}', values: 0+100x5}
      - {series: 'kithgraph_analysis_measure{job="kithgraph", instance="a", analysis="blocking", measure="holds_left_today"}', values: 500-100x5}
    alert_rule_test:
      - {eval_time: 4m, alertname: KithgraphHoldLimitReached}
      - eval_time: 5m
        alertname: KithgraphHoldLimitReached
        exp_alerts:
          - exp_labels: {severity: warning, job: kithgraph}
            exp_annotations:
              summary: 500 holds were issued within a day, so rumors get no more
              runbook_url: docs/runbook.md#hold-limit

  - name: rumors wait briefly, and then for long
    interval: 1m
    input_series:
      - {series: 'kithgraph_analysis_measure{job="kithgraph", instance="a", analysis="blocking", measure="rumors_waiting"}', values: 8x9 900x9}
      - {series: 'kithgraph_analysis_measure{job="kithgraph", instance="a", analysis="blocking", measure="longest_wait_refreshes"}', values: 3x9 33+30x9}
    alert_rule_test:
      - {eval_time: 14m, alertname: KithgraphRumorsWaiting}
      - eval_time: 15m
        alertname: KithgraphRumorsWaiting
        exp_alerts:
          - exp_labels: {severity: warning, job: kithgraph}
            exp_annotations:
              summary: 900 rumors wait for a plan
              runbook_url: docs/runbook.md#rumors-waiting

  - name: forecasts miss, at first too few to tell
    interval: 1m
    input_series:
      - {series: 'kithgraph_analysis_measure{job="kithgraph", instance="a", analysis="blocking", measure="forecast_coverage"}', values: 0.6x40 0.9x5}
      - {series: 'kithgraph_analysis_measure{job="kithgraph", instance="a", analysis="blocking", measure="forecasts_judged"}', values: 5x19 30x30}
    alert_rule_test:
      - {eval_time: 19m, alertname: KithgraphForecastsMiss}
      - eval_time: 31m
        alertname: KithgraphForecastsMiss
        exp_alerts:
          - exp_labels: {severity: warning, job: kithgraph}
            exp_annotations:
              summary: Only 60% of rumors ended within their 90% interval
              runbook_url: docs/runbook.md#forecasts-miss
      - {eval_time: 43m, alertname: KithgraphForecastsMiss}

  - name: suspects in surges grow slowly, and then jump
    interval: 1m
    input_series:
      - {series: 'kithgraph_analysis_measure{job="kithgraph", instance="a", analysis="surges", measure="suspects"}', values: 0+10x120 1200x79 4200x60}
    alert_rule_test:
      - {eval_time: 3h, alertname: KithgraphSurgeSuspectsJump}
      - eval_time: 3h44m
        alertname: KithgraphSurgeSuspectsJump
        exp_alerts:
          - exp_labels: {severity: warning, job: kithgraph}
            exp_annotations:
              summary: 3000 more accounts are suspects in surges than an hour ago
              runbook_url: docs/runbook.md#many-surge-suspects

  - name: priors are lost, beside a deployment that never had any
    interval: 1m
    input_series:
      - {series: 'kithgraph_analysis_measure{job="kithgraph", instance="a", analysis="aberrant", measure="priors"}', values: 40x4 0x20}
      - {series: 'kithgraph_analysis_measure{job="kithgraph-test", instance="c", analysis="aberrant", measure="priors"}', values: 0x25}
    alert_rule_test:
      - {eval_time: 10m, alertname: KithgraphPriorsLost}
      - eval_time: 16m
        alertname: KithgraphPriorsLost
        exp_alerts:
          - exp_labels: {severity: warning, job: kithgraph}
            exp_annotations:
              summary: The aberrant analysis has lost its last prior, and withdrawn its records
              runbook_url: docs/runbook.md#priors-lost

  - name: labels are lopsided, beside a deployment that has too few to learn from
    interval: 5m
    input_series:
      - {series: 'kithgraph_analysis_measure{job="kithgraph", instance="a", analysis="triage", measure="unflagged_examples"}', values: 3x300}
      - {series: 'kithgraph_analysis_measure{job="kithgraph", instance="a", analysis="triage", measure="calibrated"}', values: 1x300}
      - {series: 'kithgraph_analysis_measure{job="kithgraph-test", instance="a", analysis="triage", measure="unflagged_examples"}', values: 0x300}
      - {series: 'kithgraph_analysis_measure{job="kithgraph-test", instance="a", analysis="triage", measure="calibrated"}', values: 0x300}
    alert_rule_test:
      - {eval_time: 23h, alertname: KithgraphLabelsLopsided}
      - eval_time: 24h30m
        alertname: KithgraphLabelsLopsided
        exp_alerts:
          - exp_labels: {severity: warning, job: kithgraph}
            exp_annotations:
              summary: Triage learns almost only from accounts that were flagged already
              runbook_url: docs/runbook.md#labels-lopsided

# keep_firing_for, from Prometheus 2.42, carries an alert over a restart of relmon.
groups:
  - name: relmon
    rules:
      # A later round can end between two scrapes, so a rejection that is merely new fires too.
      - alert: RelmonHypothesisRejected
        expr: |
          relmon_test_last_decision_failures{verdict="reject"}
          and (
            relmon_test_verdict == 1
            or time() - relmon_test_last_decision_timestamp_seconds < 900
            or relmon_test_last_decision_timestamp_seconds
              > last_over_time(relmon_test_last_decision_timestamp_seconds[30d] offset 15m)
            or (
              last_over_time(relmon_test_verdict[30d] offset 15m)
              unless last_over_time(relmon_test_last_decision_timestamp_seconds[30d] offset 15m)
            )
          )
          unless ignoring (verdict) relmon_test_seeks_improvement == 1
        for: 0m
        keep_firing_for: 10m
        labels:
          severity: critical
        annotations:
          summary: >-
            {{ $labels.group }}: the promised reliability was rejected, on {{ $value }} failures in one round.
          description: >-
            Over all the time watched, the failure rate is
            {{ with printf `relmon_group_rate_ratio{group=%q,estimate="point"}` $labels.group | query }}{{ . | first | value | printf "%.3g" }}{{ end }}
            times the promised one.
          runbook_url: '{{ $externalLabels.relmon_docs }}/runbook.md#relmonhypothesisrejected'

      - alert: RelmonRateWorse
        expr: relmon_change_onset_timestamp_seconds{direction="worse"}
        for: 0m
        keep_firing_for: 10m
        labels:
          severity: warning
        annotations:
          summary: >-
            {{ $labels.group }}: failures have been more frequent since {{ $value | humanizeTimestamp }}.
          description: >-
            Look for what changed then: a batch of parts, a crew, the load.
          runbook_url: '{{ $externalLabels.relmon_docs }}/runbook.md#relmonrateworse'

      - alert: RelmonBadActor
        expr: relmon_asset_log_evidence and relmon_asset_flagged == 1
        for: 0m
        keep_firing_for: 10m
        labels:
          severity: warning
        annotations:
          summary: >-
            {{ $labels.asset }} fails far more often than {{ $labels.group }} should (log evidence {{ $value | printf "%.1f" }}).
          description: >-
            The status page lists its failures against those expected.
          runbook_url: '{{ $externalLabels.relmon_docs }}/runbook.md#relmonbadactor'

      - alert: RelmonSparesShort
        expr: relmon_spares_on_hand and relmon_spares_alert == 1
        for: 0m
        keep_firing_for: 10m
        labels:
          severity: critical
        annotations:
          summary: >-
            {{ $labels.part }}: {{ $value }} on hand will not last; order
            {{ with printf `relmon_spares_to_order{part=%q}` $labels.part | query }}{{ . | first | value | printf "%.0f" }}{{ end }} more.
          description: >-
            The chance of running out within the lead time is
            {{ with printf `relmon_spares_stockout_probability{part=%q}` $labels.part | query }}{{ . | first | value | humanizePercentage }}{{ end }}.
          runbook_url: '{{ $externalLabels.relmon_docs }}/runbook.md#relmonsparesshort'

      - alert: RelmonStockUnknown
        expr: relmon_spares_on_order unless relmon_spares_on_hand
        for: 1h
        labels:
          severity: warning
          needs: feed
        annotations:
          summary: >-
            {{ $labels.part }}: the shelf has never been counted, so no shortage can be seen.
          description: >-
            Count it, and send a stock event.
          runbook_url: '{{ $externalLabels.relmon_docs }}/runbook.md#relmonstockunknown'

      - alert: RelmonReserveLow
        expr: relmon_reserve_alert == 1
        for: 1m
        keep_firing_for: 10m
        labels:
          severity: critical
        annotations:
          summary: >-
            {{ $labels.reserve }}: the level of
            {{ with printf `relmon_reserve_level{reserve=%q}` $labels.reserve | query }}{{ . | first | value | printf "%.3g" }}{{ end }}
            is too low for one period.
          description: >-
            Required, if any level would do:
            {{ with printf `relmon_reserve_required{reserve=%q}` $labels.reserve | query }}{{ . | first | value | printf "%.3g" }}{{ end }}.
          runbook_url: '{{ $externalLabels.relmon_docs }}/runbook.md#relmonreservelow'

      - alert: RelmonModelInDoubt
        expr: relmon_model_statistic and relmon_model_warning == 1
        for: 1h
        labels:
          severity: info
        annotations:
          summary: >-
            {{ $labels.group }}: the {{ $labels.check }} of failures is {{ $value | printf "%.1f" }}, so the stated risks may not hold.
          description: >-
            Dispersion should be near 1, and trend near 0.
          runbook_url: '{{ $externalLabels.relmon_docs }}/runbook.md#relmonmodelindoubt'

      - alert: RelmonFeedDown
        expr: relmon_feed_up == 0
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: >-
            relmon has had no broker for over 2 minutes, so nothing is being watched.
          description: >-
            /-/ready gives the reason.
          runbook_url: '{{ $externalLabels.relmon_docs }}/runbook.md#relmonfeeddown'

      - alert: RelmonGroupSilent
        expr: relmon_group_blind == 1
        for: 5m
        labels:
          severity: warning
          needs: feed
        annotations:
          summary: >-
            {{ $labels.group }}: not heard from for over 5 minutes past its limit, so this time is no evidence.
          description: >-
            The broker answers, so look at the gateway.
          runbook_url: '{{ $externalLabels.relmon_docs }}/runbook.md#relmongroupsilent'

      - alert: RelmonMessagesRefused
        expr: |
          increase(relmon_events_total{outcome="rejected"}[15m]) > 0
          or (relmon_events_total{outcome="rejected"} > 0 unless relmon_events_total offset 15m)
        for: 0m
        labels:
          severity: warning
        annotations:
          summary: >-
            About {{ $value | printf "%.0f" }} messages were refused in 15 minutes; they may have been failures.
          description: >-
            `relmon rejected` lists them with their reasons.
          runbook_url: '{{ $externalLabels.relmon_docs }}/runbook.md#relmonmessagesrefused'

      - alert: RelmonEvaluationStale
        expr: time() - relmon_evaluation_timestamp_seconds > 300
        for: 2m
        labels:
          severity: warning
          needs: feed
        annotations:
          summary: >-
            relmon's figures are {{ $value | humanizeDuration }} old.
          description: >-
            It is draining a backlog, its database or another shard is away, or its clock went back.
          runbook_url: '{{ $externalLabels.relmon_docs }}/runbook.md#relmonevaluationstale'

      - alert: RelmonDown
        expr: up{job="relmon"} == 0
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: >-
            relmon at {{ $labels.instance }} has not answered for over 2 minutes.
          description: >-
            The broker keeps its events meanwhile.
          runbook_url: '{{ $externalLabels.relmon_docs }}/runbook.md#relmondown'

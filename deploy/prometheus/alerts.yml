# An alert on a group, part or reserve drops `instance` and `shard`, so that it stays the same alert
# whichever daemon serves it. keep_firing_for, from Prometheus 2.42, carries it over a restart.
#
# A wait with `for` starts again at every good or missing sample, so the rules add up the bad
# time instead: count_over_time((...)[6m:15s]) > 8 means for over 2 of the last 6 minutes.
groups:
  - name: relmon
    rules:
      # It stands for as long as the whole record does, so it warns. A new rejection pages.
      - alert: RelmonWorseThanPromised
        expr: max without (instance, shard, finding) (relmon_assessment_finding{finding="worse"} == 1)
        for: 0m
        keep_firing_for: 10m
        labels:
          severity: warning
        annotations:
          summary: >-
            {{ $labels.group }}: worse than promised over all the time watched
            {{- with printf `relmon_group_rate_ratio{group=%q,estimate="point"}` $labels.group | query }},
            at {{ . | first | value | printf "%.3g" }} times the promised failure rate{{ end }}.
          description: >-
            {{ with printf `relmon_group_rate_ratio{group=%q,estimate="lower"}` $labels.group | query -}}
            The band on that multiple starts at {{ . | first | value | printf "%.3g" }}. {{ end -}}
            An acceptance in the last round does not undo this.
            {{- if printf `relmon_dispersion_too_short{group=%q} == 1` $labels.group | query }}
            The band assumes independent failures, and the history is too short to rule bursts out.
            {{- else if printf `relmon_dispersion_measured{group=%q} > relmon_dispersion_factor` $labels.group | query }}
            The band assumes independent failures, but these come in bursts, so it is too narrow.
            {{- end }}
          runbook_url: '{{ $externalLabels.relmon_docs }}/runbook.md#relmonworsethanpromised'

      # A later round can end between two scrapes, so a rejection that is merely new fires too:
      # one that is recent, later than the last that any daemon showed, or the group's first.
      - alert: RelmonHypothesisRejected
        expr: |
          max without (instance, shard) (
            relmon_test_last_decision_failures{verdict="reject"}
            unless ignoring (verdict) relmon_test_seeks_improvement == 1
          )
          and ignoring (instance, shard) (
            relmon_test_verdict == 1
            or time() - relmon_test_last_decision_timestamp_seconds < 900
            or max without (instance, shard) (relmon_test_last_decision_timestamp_seconds) > (
              max without (instance, shard) (relmon_test_last_decision_timestamp_seconds offset 15m)
              or max without (instance, shard) (
                last_over_time(relmon_test_last_decision_timestamp_seconds{verdict="reject"}[30d] offset 15m)
              )
            )
            or (
              last_over_time(relmon_test_verdict{verdict="reject"}[30d] offset 15m)
              unless ignoring (instance, shard)
              last_over_time(relmon_test_last_decision_timestamp_seconds{verdict="reject"}[30d] offset 15m)
            )
          )
        for: 0m
        keep_firing_for: 10m
        labels:
          severity: critical
        annotations:
          summary: >-
            {{ $labels.group }}: the promised reliability was rejected, on {{ $value }} failures in one round.
          description: >-
            {{ if printf `relmon_assessment_finding{group=%q,finding="worse"} == 1` $labels.group | query -}}
            The group is worse than promised. {{ end -}}
            Over all the time watched, the failure rate is
            {{ with printf `relmon_group_rate_ratio{group=%q,estimate="point"}` $labels.group | query }}{{ . | first | value | printf "%.3g" }}{{ end }}
            times the promised one.
            {{ if printf `relmon_dispersion_unwidened{group=%q} == 1` $labels.group | query -}}
            The stated risks assume independent failures, but these come in bursts, and the test is not widened for them.
            {{- else if printf `relmon_dispersion_too_short{group=%q} == 1` $labels.group | query -}}
            The stated risks assume independent failures, and the history is too short to rule bursts out.
            {{- else if printf `relmon_test_assumes_independence{group=%q} == 1` $labels.group | query -}}
            The stated risks assume independent failures: the last round ended before bursts were seen or ruled out.
            {{- else }}{{ with printf `relmon_dispersion_factor{group=%q}` $labels.group | query -}}
            The factor that allows for bursts is {{ . | first | value | printf "%.3g" }}.
            {{- end }}{{ end }}
          runbook_url: '{{ $externalLabels.relmon_docs }}/runbook.md#relmonhypothesisrejected'

      - alert: RelmonRateWorse
        expr: max without (instance, shard) (relmon_change_onset_timestamp_seconds{direction="worse"})
        for: 0m
        keep_firing_for: 10m
        labels:
          severity: warning
        annotations:
          summary: >-
            {{ $labels.group }}: failures have been more frequent since {{ $value | humanizeTimestamp }}.
          description: >-
            Look for what changed then: a batch of parts, a crew, the load.
            {{ if printf `relmon_dispersion_measured{group=%q} > relmon_dispersion_factor` $labels.group | query -}}
            The stated risks assume independent failures, but these come in bursts, and the detector is not widened for them.
            {{- else if printf `relmon_dispersion_too_short{group=%q} == 1` $labels.group | query -}}
            The stated risks assume independent failures, and the history is too short to rule bursts out.
            {{- else }}{{ with printf `relmon_dispersion_factor{group=%q}` $labels.group | query -}}
            The factor that allows for bursts is {{ . | first | value | printf "%.3g" }}.
            {{- end }}{{ end }}
          runbook_url: '{{ $externalLabels.relmon_docs }}/runbook.md#relmonrateworse'

      - alert: RelmonFailuresReportedLate
        expr: max without (instance, shard) (relmon_group_reporting_needed_delay_seconds)
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: >-
            {{ $labels.group }}: failures are reported late, so bad equipment may be accepted.
          description: >-
            Set the group's reporting_delay to {{ $value | humanizeDuration }}; `relmon status` gives the line.
          runbook_url: '{{ $externalLabels.relmon_docs }}/runbook.md#relmonfailuresreportedlate'

      # The test and the detectors will see these only after the group's reporting_delay.
      - alert: RelmonManyFailuresWaiting
        expr: |
          max without (instance, shard) (
            relmon_group_reporting_waiting_failures and relmon_group_reporting_waiting_alarm == 1
          )
        for: 0m
        keep_firing_for: 10m
        labels:
          severity: warning
        annotations:
          summary: >-
            {{ $labels.group }}: {{ $value }} recent failures wait to be judged, far more than promised.
          description: >-
            The verdict does not include them yet. Look at the equipment now.
          runbook_url: '{{ $externalLabels.relmon_docs }}/runbook.md#relmonmanyfailureswaiting'

      - alert: RelmonBadActor
        expr: max without (instance, shard) (relmon_asset_log_evidence and relmon_asset_flagged == 1)
        for: 0m
        keep_firing_for: 10m
        labels:
          severity: warning
        annotations:
          summary: >-
            {{ $labels.asset }} fails more often than its peers in {{ $labels.group }}, and than promised (log evidence {{ $value | printf "%.1f" }}).
          description: >-
            The status page lists its failures against those expected.
          runbook_url: '{{ $externalLabels.relmon_docs }}/runbook.md#relmonbadactor'

      # A part that needs only an earlier delivery is left to RelmonSparesExpedite.
      - alert: RelmonSparesShort
        expr: |
          max without (instance, shard) (
            relmon_spares_alert == 1 unless (relmon_spares_expedite == 1 and relmon_spares_to_order == 0)
          )
        for: 0m
        keep_firing_for: 10m
        labels:
          severity: critical
        annotations:
          summary: >-
            {{ $labels.part }}:
            {{ with printf `relmon_spares_on_hand{part=%q}` $labels.part | query }}{{ . | first | value }} on hand{{ else }}the stock{{ end }}
            will not last{{ with printf `relmon_spares_to_order{part=%q} > 0` $labels.part | query }};
            order {{ . | first | value | printf "%.0f" }} more{{ end }}.
          description: >-
            The chance of running out within the lead time is
            {{ with printf `relmon_spares_stockout_probability{part=%q}` $labels.part | query }}{{ . | first | value | humanizePercentage }}{{ end }}.
          runbook_url: '{{ $externalLabels.relmon_docs }}/runbook.md#relmonsparesshort'

      - alert: RelmonSparesExpedite
        expr: max without (instance, shard) (relmon_spares_expedite == 1)
        for: 0m
        keep_firing_for: 10m
        labels:
          severity: critical
        annotations:
          summary: >-
            {{ $labels.part }}:
            {{ with printf `relmon_spares_on_hand{part=%q}` $labels.part | query }}{{ . | first | value }} on hand{{ else }}the stock{{ end }}
            may run out before an order already placed arrives; expedite it.
          description: >-
            The chance of running out within the lead time is
            {{ with printf `relmon_spares_stockout_probability{part=%q}` $labels.part | query }}{{ . | first | value | humanizePercentage }}{{ end }}.
          runbook_url: '{{ $externalLabels.relmon_docs }}/runbook.md#relmonsparesexpedite'

      # A part that cannot be evaluated loses its count too. After an hour it is RelmonStockUnknown's.
      - alert: RelmonSparesNotForecast
        expr: |
          count_over_time(
            max without (instance, shard) (
              (relmon_spares_on_order unless relmon_spares_alert)
              and ignoring (instance, shard) last_over_time(relmon_spares_on_hand[1h])
            )[20m:15s]
          ) > 60
        for: 0m
        keep_firing_for: 10m
        labels:
          severity: warning
        annotations:
          summary: >-
            {{ $labels.part }}: its demand has had no forecast for over 15 minutes, so no shortage can be seen.
          description: >-
            The status gives the reason, under the part or a group that uses it.
          runbook_url: '{{ $externalLabels.relmon_docs }}/runbook.md#relmonsparesnotforecast'

      - alert: RelmonStockUnknown
        expr: |
          count_over_time(
            max without (instance, shard) (relmon_spares_on_order unless relmon_spares_on_hand)[3h:1m]
          ) > 60
          and ignoring (instance, shard) last_over_time(relmon_spares_on_order[10m])
          unless ignoring (instance, shard) last_over_time(relmon_spares_on_hand[10m])
        for: 0m
        labels:
          severity: warning
          needs: feed
        annotations:
          summary: >-
            {{ $labels.part }}: its stock is unknown, so no shortage can be seen.
          description: >-
            Count the shelf, and send a stock event. If it has been counted, the status gives the error.
          runbook_url: '{{ $externalLabels.relmon_docs }}/runbook.md#relmonstockunknown'

      - alert: RelmonReserveLow
        expr: count_over_time(max without (instance, shard) (relmon_reserve_alert == 1)[3m:15s]) > 4
        for: 0m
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

      - alert: RelmonPartError
        expr: max without (instance, shard) (relmon_part_error == 1)
        for: 0m
        keep_firing_for: 10m
        labels:
          severity: critical
        annotations:
          summary: >-
            {{ $labels.part }}: it cannot be evaluated, so a shortage cannot be seen.
          description: >-
            The status gives the error.
          runbook_url: '{{ $externalLabels.relmon_docs }}/runbook.md#relmonparterror'

      - alert: RelmonReserveError
        expr: max without (instance, shard) (relmon_reserve_error == 1)
        for: 0m
        keep_firing_for: 10m
        labels:
          severity: critical
        annotations:
          summary: >-
            {{ $labels.reserve }}: it cannot be evaluated, so a low level cannot be seen.
          description: >-
            The status gives the error.
          runbook_url: '{{ $externalLabels.relmon_docs }}/runbook.md#relmonreserveerror'

      # Bursts cast no doubt on a test that is widened for them.
      - alert: RelmonModelInDoubt
        expr: |
          max without (instance, shard) (
            last_over_time(relmon_model_statistic[10m]) and max_over_time(relmon_model_warning[10m]) == 1
          )
          and count_over_time(max without (instance, shard) (relmon_model_warning == 1)[3h:1m]) > 60
          unless max without (instance, shard) (
            last_over_time(relmon_model_statistic{check="dispersion"}[10m])
            and ignoring (check) last_over_time(relmon_dispersion_factor[10m]) > 1
            unless ignoring (check) last_over_time(relmon_dispersion_unwidened[10m]) == 1
          )
        for: 0m
        labels:
          severity: info
        annotations:
          summary: >-
            {{ $labels.group }}: the {{ $labels.check }} statistic against h0 is {{ $value | printf "%.1f" }}, so the stated risks may not hold.
          description: >-
            Dispersion should be near 1, and trend near 0. The status says how the failures were spread over time.
          runbook_url: '{{ $externalLabels.relmon_docs }}/runbook.md#relmonmodelindoubt'

      - alert: RelmonFeedDown
        expr: count_over_time((relmon_feed_up == 0)[6m:15s]) > 8
        for: 0m
        labels:
          severity: critical
        annotations:
          summary: >-
            relmon has had no broker for over 2 of the last 6 minutes. Nothing is watched meanwhile.
          description: >-
            /-/ready gives the reason.
          runbook_url: '{{ $externalLabels.relmon_docs }}/runbook.md#relmonfeeddown'

      - alert: RelmonGroupError
        expr: max without (instance, shard) (relmon_group_error == 1)
        for: 0m
        keep_firing_for: 10m
        labels:
          severity: critical
        annotations:
          summary: >-
            {{ $labels.group }}: its evaluation failed, so figures and alerts may be missing.
          description: >-
            The status and the daemon's log give the error.
          runbook_url: '{{ $externalLabels.relmon_docs }}/runbook.md#relmongrouperror'

      - alert: RelmonFailuresMisdated
        expr: max without (instance, shard) (relmon_group_blind_assets{cause="misdated"})
        for: 0m
        keep_firing_for: 10m
        labels:
          severity: warning
        annotations:
          summary: >-
            {{ $labels.group }}: failures are being lost to a wrong clock.
          description: >-
            They are dated before `since` or in the future, and not counted. Set the publisher's clock. Assets blind: {{ $value }}.
          runbook_url: '{{ $externalLabels.relmon_docs }}/runbook.md#relmonfailuresmisdated'

      # A group that is blind with no stated cause fires this one too.
      - alert: RelmonGroupSilent
        expr: |
          count_over_time(
            max without (instance, shard, cause) (
              relmon_group_blind_assets{cause="silence"}
              unless ignoring (cause) relmon_group_blind_assets{cause="imports"}
              or (relmon_group_blind == 1 unless ignoring (cause) relmon_group_blind_assets)
            )[15m:15s]
          ) > 20
        for: 0m
        labels:
          severity: warning
          needs: feed
        annotations:
          summary: >-
            {{ $labels.group }}: silent past its limit for over 5 of the last 15 minutes, so that time is no evidence.
          description: >-
            The broker answers, so look at the gateway.
          runbook_url: '{{ $externalLabels.relmon_docs }}/runbook.md#relmongroupsilent'

      - alert: RelmonGroupBlind
        expr: |
          count_over_time(
            max without (instance, shard) (
              relmon_group_blind_assets{cause!~"silence|misdated"}
              unless ignoring (cause) relmon_group_blind_assets{cause="imports"}
            )[15m:15s]
          ) > 20
        for: 0m
        labels:
          severity: warning
          needs: feed
        annotations:
          summary: >-
            {{ $labels.group }}: assets have been blind for over 5 of the last 15 minutes, with the cause "{{ $labels.cause }}".
          description: >-
            Their time is no evidence. The status gives the reason and the remedy.
            {{- with printf `relmon_group_blind_assets{group=%q,cause=%q}` $labels.group $labels.cause | query }}
            Assets blind: {{ . | first | value }}.{{ end }}
          runbook_url: '{{ $externalLabels.relmon_docs }}/runbook.md#relmongroupblind'

      # A blind group has its own alert, and its time does not count.
      - alert: RelmonGroupQuiet
        expr: |
          count_over_time(
            max without (instance, shard) (relmon_group_quiet == 1 unless relmon_group_blind == 1)[15m:15s]
          ) > 20
        for: 0m
        labels:
          severity: warning
          needs: feed
        annotations:
          summary: >-
            {{ $labels.group }}: nothing has been heard for far longer than its own rate explains.
          description: >-
            This time still counts as free of failures, so check its gateway before trusting an acceptance.
            {{- with printf `relmon_group_last_heard_timestamp_seconds{group=%q}` $labels.group | query }}
            Last heard: {{ . | first | value | humanizeTimestamp }}.{{ end }}
          runbook_url: '{{ $externalLabels.relmon_docs }}/runbook.md#relmongroupquiet'

      - alert: RelmonMeterQuiet
        expr: |
          count_over_time(
            max without (instance, shard) (relmon_group_meter_quiet_assets > 0)[15m:15s]
          ) > 20
        for: 0m
        labels:
          severity: warning
          needs: feed
        annotations:
          summary: '{{ $labels.group }}: a meter reading is overdue.'
          description: >-
            Until it comes, that asset's use and failures are left out of the test. The status names the assets.
          runbook_url: '{{ $externalLabels.relmon_docs }}/runbook.md#relmonmeterquiet'

      # increase() misses what was counted before a daemon's first scrape, or during a gap in them.
      - alert: RelmonMessagesRefused
        expr: |
          increase(relmon_events_total{outcome="rejected"}[15m]) > 0
          or (
            relmon_events_total{outcome="rejected"} > 0
            unless (
              relmon_events_total == last_over_time(relmon_events_total{outcome="rejected"}[1d] offset 15m)
              unless ignoring (outcome) time() - process_start_time_seconds < 900
            )
          )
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
        expr: |
          last_over_time((time() - relmon_evaluation_timestamp_seconds > 300)[6m:15s])
          and count_over_time((time() - relmon_evaluation_timestamp_seconds > 300)[6m:15s]) > 8
        for: 0m
        labels:
          severity: warning
          needs: feed
        annotations:
          summary: >-
            relmon's figures are {{ $value | humanizeDuration }} old.
          description: >-
            It is draining a backlog, its database or another shard is away, or its clock went back.
          runbook_url: '{{ $externalLabels.relmon_docs }}/runbook.md#relmonevaluationstale'

      - alert: RelmonNoFigures
        expr: |
          count_over_time(
            (relmon_standby == 0 and relmon_feed_up == 1 unless relmon_evaluation_timestamp_seconds)[20m:15s]
          ) > 60
        for: 0m
        labels:
          severity: critical
        annotations:
          summary: >-
            relmon at {{ $labels.instance }} leads, but has served no figures for over 15 minutes.
          description: >-
            No alert on its groups, parts or reserves can fire. /-/ready gives the reason.
          runbook_url: '{{ $externalLabels.relmon_docs }}/runbook.md#relmonnofigures'

      - alert: RelmonNoLeader
        expr: count_over_time((min without (instance) (relmon_standby) == 1)[6m:15s]) > 8
        for: 0m
        labels:
          severity: critical
        annotations:
          summary: >-
            No relmon daemon has led{{ with $labels.shard }} shard {{ . }}{{ end }} for over 2 of the last 6 minutes.
          description: >-
            Every daemon that answers stands by.
          runbook_url: '{{ $externalLabels.relmon_docs }}/runbook.md#relmonnoleader'

      # This one needs `for`: a sum would include the time before Prometheus started.
      - alert: RelmonNotScraped
        expr: absent(relmon_standby) unless on () up{job="relmon"} == 0
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: >-
            Prometheus has scraped no relmon daemon for over 2 minutes, so no other alert can fire.
          description: >-
            The job has no target, or its target is not relmon.
          runbook_url: '{{ $externalLabels.relmon_docs }}/runbook.md#relmonnotscraped'

      # A daemon that is restarted quickly can answer every scrape.
      - alert: RelmonDown
        expr: |
          count_over_time((up{job="relmon"} == 0)[6m:15s]) > 8
          or changes(process_start_time_seconds{job="relmon"}[10m]) > 3
        for: 0m
        labels:
          severity: critical
        annotations:
          summary: >-
            relmon at {{ $labels.instance }} has not answered for over 2 of the last 6 minutes, or keeps restarting.
          description: >-
            The broker keeps its events meanwhile.
          runbook_url: '{{ $externalLabels.relmon_docs }}/runbook.md#relmondown'

# docs/operations.md says what to do about each. A region's alert has no instance label, so it stays the same
# alert when the region moves.
groups:
  - name: rtstream-daemon
    rules:
      - alert: RtstreamDown
        expr: up{job="rtstream"} == 0 or absent(up{job="rtstream"})
        for: 2m
        labels: {severity: critical}
        annotations: {summary: The daemon does not answer.}

      - alert: RtstreamNotReady
        expr: rtstream_ready == 0
        for: 10m
        labels: {severity: critical}
        annotations: {summary: The daemon is up but is not taking reports.}

      - alert: RtstreamLagging
        expr: sum by (job) (rtstream_consumer_lag) > 1000
        for: 15m
        labels: {severity: warning}
        annotations: {summary: "{{ $value }} messages are waiting in Kafka."}

      # Not increase(): the loss is usually found at start-up, before the first scrape.
      - alert: RtstreamMessagesLost
        expr: rtstream_lost_messages_total > 0
        labels: {severity: critical}
        annotations: {summary: "Kafka deleted {{ $value }} messages before they were read."}

      - alert: RtstreamRegionsOmitted
        expr: sum by (job) (rtstream_regions_omitted) > 0
        for: 15m
        labels: {severity: info}
        annotations: {summary: "{{ $value }} regions have no series, and so no alerts."}

      # A pool that has not answered for a week is taken to be one that nobody runs.
      - alert: RtstreamPoolingBehind
        expr: >-
          rtstream_pooled_age_seconds > 900
          or (up{job="rtstream-pool"} == 0 and max_over_time(up{job="rtstream-pool"}[7d]) == 1)
        for: 15m
        labels: {severity: warning}
        annotations: {summary: Pooled forecasts are not being made. The series' own go on.}

  - name: rtstream-feed
    rules:
      - alert: RtstreamRejecting
        expr: >-
          sum by (job) (increase(rtstream_reports_total{outcome="rejected"}[1h]))
          / sum by (job) (increase(rtstream_reports_total{outcome!="duplicate"}[1h])) > 0.05
        for: 5m
        labels: {severity: warning}
        annotations: {summary: "{{ $value | humanizePercentage }} of the last hour's new reports were rejected."}

      - alert: RtstreamUnsplit
        expr: sum by (job) (rtstream_unsplit_reports_total) > 0
        labels: {severity: warning}
        annotations: {summary: Reports of different groups are replacing one another. The log names the field.}

      - alert: RtstreamFeedStale
        expr: min by (job) (rtstream_data_overdue_seconds) > 4 * 86400
        for: 30m
        labels: {severity: warning}
        annotations: {summary: Every region's counts are over 4 days late.}

      - alert: RtstreamRegionStale
        expr: >-
          min by (job, region, series) (rtstream_data_overdue_seconds)
          - on (job) group_left min by (job) (rtstream_data_overdue_seconds) > 7.5 * 86400
        for: 30m
        labels: {severity: warning}
        annotations: {summary: The region's counts are over a week behind the newest.}

  - name: rtstream-estimates
    rules:
      - alert: RtstreamRegionSetAside
        expr: sum by (job) (rtstream_regions_set_aside) > 0
        for: 5m
        labels: {severity: critical}
        annotations: {summary: "{{ $value }} regions cannot be computed. The page says which, and why."}

      - alert: RtstreamEssCollapse
        expr: max by (job, region, series) (rtstream_low_ess_ratio) > 0.4
        for: 15m
        labels: {severity: warning}
        annotations: {summary: The effective sample size was low on 3 or more of the last 7 days.}

      - alert: RtstreamForecastsMiss
        expr: >-
          sum by (job) (rtstream_forecasts_covered{interval="95"})
          / (sum by (job) (rtstream_forecasts_scored) >= 24) < 0.75
        for: 1h
        labels: {severity: warning}
        annotations: {summary: "The 95% forecast intervals held {{ $value | humanizePercentage }} of weekly totals."}

      - alert: RtstreamSustainedGrowth
        expr: >-
          max by (job, region, series) (rtstream_growing_seconds) >= 7 * 86400
          and min by (job, region, series) (rtstream_data_overdue_seconds) < 14 * 86400
        for: 15m
        labels: {severity: info}
        annotations: {summary: The trend has been growing for 7 days or more.}

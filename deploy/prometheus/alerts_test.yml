# promtool test rules deploy/prometheus/alerts_test.yml
rule_files: [alerts.yml]

tests:
  - name: a restart is not an outage, but two minutes of silence are
    interval: 1m
    input_series:
      - {series: 'up{job="rtstream", instance="a"}', values: 1 0 1 1 0x5}
      - {series: 'up{job="rtstream", instance="b"}', values: 1x9}
    alert_rule_test:
      - {eval_time: 1m, alertname: RtstreamDown}
      - eval_time: 6m
        alertname: RtstreamDown
        exp_alerts:
          - exp_labels: {job: rtstream, instance: a, severity: critical}
            exp_annotations: {summary: The daemon does not answer.}

  - name: the last instance vanishing from discovery is an outage
    interval: 1m
    input_series:
      - {series: 'up{job="rtstream", instance="a"}', values: 1 1 stale}
    alert_rule_test:
      - eval_time: 5m
        alertname: RtstreamDown
        exp_alerts:
          - exp_labels: {job: rtstream, severity: critical}
            exp_annotations: {summary: The daemon does not answer.}

  - name: a slow start passes, a lost broker does not
    interval: 1m
    input_series:
      - {series: 'rtstream_ready{instance="starting"}', values: 0x8 1x10}
      - {series: 'rtstream_ready{instance="cut off"}', values: 1 0x20}
    alert_rule_test:
      - {eval_time: 8m, alertname: RtstreamNotReady}
      - eval_time: 12m
        alertname: RtstreamNotReady
        exp_alerts:
          - exp_labels: {instance: cut off, severity: critical}
            exp_annotations: {summary: The daemon is up but is not taking reports.}

  - name: a burst that drains passes, a standing backlog does not
    interval: 1m
    input_series:
      - {series: 'rtstream_consumer_lag{job="draining", partition="0"}', values: 9000-900x10 0x10}
      - {series: 'rtstream_consumer_lag{job="standing", partition="0"}', values: 600x20}
      - {series: 'rtstream_consumer_lag{job="standing", partition="1"}', values: 600x20}
    alert_rule_test:
      - {eval_time: 5m, alertname: RtstreamLagging}
      - eval_time: 16m
        alertname: RtstreamLagging
        exp_alerts:
          - exp_labels: {job: standing, severity: warning}
            exp_annotations: {summary: 1200 messages are waiting in Kafka.}

  - name: messages lost before the first scrape, and regions beyond the cap, are reported
    interval: 1m
    input_series:
      - {series: 'rtstream_lost_messages_total{job="a"}', values: 40x20}
      - {series: 'rtstream_lost_messages_total{job="b"}', values: 0x20}
      - {series: 'rtstream_regions_omitted{job="a"}', values: 0x20}
      - {series: 'rtstream_regions_omitted{job="b"}', values: 7x20}
    alert_rule_test:
      - eval_time: 1m
        alertname: RtstreamMessagesLost
        exp_alerts:
          - exp_labels: {job: a, severity: critical}
            exp_annotations: {summary: Kafka deleted 40 messages before they were read.}
      - eval_time: 16m
        alertname: RtstreamRegionsOmitted
        exp_alerts:
          - exp_labels: {job: b, severity: info}
            exp_annotations: {summary: "7 regions have no series, and so no alerts."}

  - name: duplicates do not hide rejections, and an idle feed raises nothing
    interval: 1m
    input_series:
      - {series: 'rtstream_reports_total{job="bad", outcome="accepted"}', values: 0+90x20}
      - {series: 'rtstream_reports_total{job="bad", outcome="duplicate"}', values: 0+9000x20}
      - {series: 'rtstream_reports_total{job="bad", outcome="rejected"}', values: 0+10x20}
      - {series: 'rtstream_reports_total{job="good", outcome="accepted"}', values: 0+99x20}
      - {series: 'rtstream_reports_total{job="good", outcome="rejected"}', values: 0+1x20}
      - {series: 'rtstream_reports_total{job="idle", outcome="rejected"}', values: 50x20}
    alert_rule_test:
      - eval_time: 15m
        alertname: RtstreamRejecting
        exp_alerts:
          - exp_labels: {job: bad, severity: warning}
            exp_annotations: {summary: 10% of the last hour's new reports were rejected.}

  - name: strata that replace one another are an alert
    interval: 1m
    input_series:
      - {series: 'rtstream_unsplit_reports_total{job="mixed"}', values: 0x5 3x10}
      - {series: 'rtstream_unsplit_reports_total{job="plain"}', values: 0x15}
    alert_rule_test:
      - eval_time: 15m
        alertname: RtstreamUnsplit
        exp_alerts:
          - exp_labels: {job: mixed, severity: warning}
            exp_annotations: {summary: Reports of different groups are replacing one another. The log names the field.}

  - name: each of a region's diseases has its own alert
    interval: 1m
    input_series:
      - {series: 'rtstream_data_overdue_seconds{job="a", region="A", series="A [disease=rsv]"}', values: 900000x40}
      - {series: 'rtstream_data_overdue_seconds{job="a", region="A", series="A [disease=flu]"}', values: 9000x40}
    alert_rule_test:
      - eval_time: 35m
        alertname: RtstreamRegionStale
        exp_alerts:
          - exp_labels: {job: a, region: A, series: "A [disease=rsv]", severity: warning}
            exp_annotations: {summary: The region's counts are over a week behind the newest.}

  - name: a stopped feed is one alert, and a stopped region is another
    interval: 1m
    input_series:
      - {series: 'rtstream_data_overdue_seconds{job="stopped", region="A"}', values: 900000x40}
      - {series: 'rtstream_data_overdue_seconds{job="stopped", region="B"}', values: 900000x40}
      - {series: 'rtstream_data_overdue_seconds{job="live", region="daily"}', values: 3600x40}
      - {series: 'rtstream_data_overdue_seconds{job="live", region="a week late"}', values: 608400x40}
      - {series: 'rtstream_data_overdue_seconds{job="live", region="silent"}', values: 694800x40}
    alert_rule_test:
      - eval_time: 31m
        alertname: RtstreamFeedStale
        exp_alerts:
          - exp_labels: {job: stopped, severity: warning}
            exp_annotations: {summary: Every region's counts are over 4 days late.}
      - eval_time: 31m
        alertname: RtstreamRegionStale
        exp_alerts:
          - exp_labels: {job: live, region: silent, severity: warning}
            exp_annotations: {summary: The region's counts are over a week behind the newest.}

  - name: two bad days pass, three do not, and a move does not restart the wait
    interval: 1m
    input_series:
      - {series: 'rtstream_low_ess_ratio{instance="a", region="two"}', values: 0.286x20}
      - {series: 'rtstream_low_ess_ratio{instance="a", region="three"}', values: 0.429x9 stale}
      - {series: 'rtstream_low_ess_ratio{instance="b", region="three"}', values: _x10 0.429x10}
    alert_rule_test:
      - eval_time: 16m
        alertname: RtstreamEssCollapse
        exp_alerts:
          - exp_labels: {region: three, severity: warning}
            exp_annotations: {summary: The effective sample size was low on 3 or more of the last 7 days.}

  - name: poor coverage counts only with enough forecasts
    interval: 1m
    input_series:
      - {series: 'rtstream_forecasts_scored{job="few"}', values: 4x70}
      - {series: 'rtstream_forecasts_covered{job="few", interval="95"}', values: 1x70}
      - {series: 'rtstream_forecasts_scored{job="good"}', values: 100x70}
      - {series: 'rtstream_forecasts_covered{job="good", interval="95"}', values: 93x70}
      - {series: 'rtstream_forecasts_scored{job="poor"}', values: 100x70}
      - {series: 'rtstream_forecasts_covered{job="poor", interval="50"}', values: 20x70}
      - {series: 'rtstream_forecasts_covered{job="poor", interval="95"}', values: 60x70}
    alert_rule_test:
      - eval_time: 61m
        alertname: RtstreamForecastsMiss
        exp_alerts:
          - exp_labels: {job: poor, severity: warning}
            exp_annotations: {summary: The 95% forecast intervals held 60% of weekly totals.}

  - name: growth must have lasted a week, and be recent
    interval: 1m
    input_series:
      - {series: 'rtstream_growing_seconds{region="six days"}', values: 518400x20}
      - {series: 'rtstream_growing_seconds{region="seven days"}', values: 604800x20}
      - {series: 'rtstream_growing_seconds{region="long ago"}', values: 604800x20}
      - {series: 'rtstream_data_overdue_seconds{region="six days"}', values: 3600x20}
      - {series: 'rtstream_data_overdue_seconds{region="seven days"}', values: 3600x20}
      - {series: 'rtstream_data_overdue_seconds{region="long ago"}', values: 9000000x20}
    alert_rule_test:
      - eval_time: 16m
        alertname: RtstreamSustainedGrowth
        exp_alerts:
          - exp_labels: {region: seven days, severity: info}
            exp_annotations: {summary: The trend has been growing for 7 days or more.}

  - name: regions that are set aside are counted over all instances
    interval: 1m
    input_series:
      - {series: 'rtstream_regions_set_aside{job="sound", instance="a"}', values: 0x10}
      - {series: 'rtstream_regions_set_aside{job="faulty", instance="a"}', values: 1x10}
      - {series: 'rtstream_regions_set_aside{job="faulty", instance="b"}', values: 2x10}
    alert_rule_test:
      - eval_time: 6m
        alertname: RtstreamRegionSetAside
        exp_alerts:
          - exp_labels: {job: faulty, severity: critical}
            exp_annotations: {summary: "3 regions cannot be computed. The page says which, and why."}

  - name: pooling may take its time, but not fall behind or stay down
    interval: 1m
    input_series:
      - {series: 'rtstream_pooled_age_seconds{instance="slow"}', values: 0+60x20 0x20}
      - {series: 'rtstream_pooled_age_seconds{instance="stuck"}', values: 0+60x40}
      - {series: 'up{job="rtstream-pool", instance="down"}', values: 1x10 0x30}
      - {series: 'up{job="rtstream-pool", instance="never run"}', values: 0x40}
    alert_rule_test:
      - {eval_time: 20m, alertname: RtstreamPoolingBehind}
      - eval_time: 35m
        alertname: RtstreamPoolingBehind
        exp_alerts:
          - exp_labels: {instance: stuck, severity: warning}
            exp_annotations: {summary: Pooled forecasts are not being made. The series' own go on.}
          - exp_labels: {job: rtstream-pool, instance: down, severity: warning}
            exp_annotations: {summary: Pooled forecasts are not being made. The series' own go on.}

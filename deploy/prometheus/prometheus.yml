global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files: [alerts.yml]

scrape_configs:
  # The alerts and the dashboard expect this job name.
  - job_name: rtstream
    # Compose's DNS gives one address for each instance. Elsewhere, write instead:
    #   static_configs: [{targets: ["127.0.0.1:9108"]}]
    dns_sd_configs:
      - names: [rtstream]
        type: A
        port: 9108
        refresh_interval: 15s

  # `rtstream pool`. If you run none, this target stays down and raises no alert.
  - job_name: rtstream-pool
    static_configs: [{targets: ["pool:9108"]}]
    # Its regions' metrics repeat the instances', and would raise each of their alerts twice.
    metric_relabel_configs:
      - {source_labels: [__name__], regex: "rtstream_pooled_.*|process_.*", action: keep}

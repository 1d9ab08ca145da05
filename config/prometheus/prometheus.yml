# Scrapes one plantrel service at each site. The rules need the job's name and the label `site`.
global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files:
  - alerts.yml
  - sites.yml

scrape_configs:
  - job_name: plantrel
    # For services with PLANTREL_TOKEN:
    # authorization:
    #   credentials_file: /etc/prometheus/plantrel.token
    # For services with --tls-cert:
    # scheme: https
    static_configs:
      - targets: ["127.0.0.1:9840"]
        labels: {site: main}
      # - targets: ["north.example.com:9840"]
      #   labels: {site: north}
    relabel_configs:
      # A target without a site is named after its address, so that two sites never merge.
      - source_labels: [site, __address__]
        regex: ";(.+)"
        target_label: site

global:
  scrape_interval: 5s  # also `timeInterval` in Grafana's data source
  evaluation_interval: 15s

rule_files:
  - alerts.yml

scrape_configs:
  - job_name: midroll
    static_configs:
      - targets: ["midroll:8000"]
    # Once the service has keys, put a read key in the file `read-key` beside this one, and add:
    # authorization:
    #   credentials_file: read-key

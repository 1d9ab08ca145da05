# promtool test rules sites.test.yml
rule_files: [sites.yml]
evaluation_interval: 1m

tests:
  # Site a has one section and site b three. One of b's is unknown in minute 2, and a is gone from minute 4.
  - name: each section weighs the same, and a gap is never hidden
    interval: 1m
    input_series:
      - {series: 'plantrel_info{site="a"}', values: 1x3 stale}
      - {series: 'plantrel_info{site="b"}', values: 1x200}
      - {series: 'plantrel_section_failures_total{site="a", section="1"}', values: 0x3 stale}
      - {series: 'plantrel_section_failures_total{site="b", section="1"}', values: 0x200}
      - {series: 'plantrel_section_failures_total{site="b", section="2"}', values: 0x200}
      - {series: 'plantrel_section_failures_total{site="b", section="3"}', values: 0x200}
      - {series: 'plantrel_section_actual_availability_ratio{site="a", section="1", window="30d"}', values: 0.25x3 stale}
      - {series: 'plantrel_section_actual_availability_ratio{site="b", section="1", window="30d"}', values: 1x200}
      - {series: 'plantrel_section_actual_availability_ratio{site="b", section="2", window="30d"}', values: 1x200}
      - {series: 'plantrel_section_actual_availability_ratio{site="b", section="3", window="30d"}', values: 1 1 stale 1x197}
      - {series: 'plantrel_section_planned_availability_ratio{site="a", section="1"}', values: 0.5x3 stale}
      - {series: 'plantrel_section_planned_availability_ratio{site="b", section="1"}', values: 1x200}
      - {series: 'plantrel_section_planned_availability_ratio{site="b", section="2"}', values: 1x200}
      - {series: 'plantrel_section_planned_availability_ratio{site="b", section="3"}', values: 1 1 stale 1x197}
    promql_expr_test:
      - expr: &means '{__name__=~"fleet:.*(:avg|:avg_known|:ratio|sites:count)"}'
        eval_time: 1m
        exp_samples:
          - {labels: 'fleet:plantrel_section_actual_availability_ratio:avg{window="30d"}', value: 0.8125}
          - {labels: 'fleet:plantrel_section_actual_availability_ratio:avg_known{window="30d"}', value: 0.8125}
          - {labels: 'fleet:plantrel_section_planned_availability_ratio:avg', value: 0.875}
          - {labels: 'fleet:plantrel_sections_known:ratio{window="30d"}', value: 1}
          - {labels: 'fleet:plantrel_missing_sites:count', value: 0}
      - expr: *means
        eval_time: 2m
        exp_samples:
          - {labels: 'fleet:plantrel_section_actual_availability_ratio:avg_known{window="30d"}', value: 0.75}
          - {labels: 'fleet:plantrel_sections_known:ratio{window="30d"}', value: 0.75}
          - {labels: 'fleet:plantrel_missing_sites:count', value: 0}
      - expr: *means
        eval_time: 3h
        exp_samples:
          - {labels: 'fleet:plantrel_section_actual_availability_ratio:avg_known{window="30d"}', value: 1}
          - {labels: 'fleet:plantrel_sections_known:ratio{window="30d"}', value: 0.75}
          - {labels: 'fleet:plantrel_missing_sites:count', value: 1}
      - expr: site:plantrel_missing:bool
        eval_time: 4m
        exp_samples:
          - {labels: 'site:plantrel_missing:bool{site="a"}', value: 1}
          - {labels: 'site:plantrel_missing:bool{site="b"}', value: 0}

  - name: a site that has never answered withholds the mean
    interval: 1m
    input_series:
      - {series: 'up{job="plantrel", site="a"}', values: 0x2}
      - {series: 'plantrel_info{site="b"}', values: 1x2}
      - {series: 'plantrel_section_failures_total{site="b", section="1"}', values: 0x2}
      - {series: 'plantrel_section_actual_availability_ratio{site="b", section="1", window="30d"}', values: 1x2}
    promql_expr_test:
      - expr: '{__name__=~"fleet:.*(:avg|sites:count)"}'
        eval_time: 2m
        exp_samples:
          - {labels: 'fleet:plantrel_missing_sites:count', value: 1}

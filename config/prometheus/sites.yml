# The network mean over the sections of all sites. Each section weighs the same, however large its site is.
groups:
  - name: plantrel-sites
    rules:
      # 1 for a site whose scrape fails, or which was there within the last day and is gone.
      - record: site:plantrel_missing:bool
        expr: |
          0 * group by (site) (plantrel_info)
            or group by (site) (up{job="plantrel"})
            or group by (site) (last_over_time(plantrel_info[1d]))
      - record: fleet:plantrel_missing_sites:count
        expr: sum(site:plantrel_missing:bool)

      # Every section has this counter, known or not. A missing site keeps its last number.
      - record: site:plantrel_sections:count
        expr: |
          count by (site) (plantrel_section_failures_total)
            or last_over_time(site:plantrel_sections:count[1h]) and on (site) site:plantrel_missing:bool == 1
      - record: fleet:plantrel_sections:count
        expr: sum(site:plantrel_sections:count)

      # The means over the sections that are known, and the share of all sections that each rests on.
      - record: fleet:plantrel_section_actual_availability_ratio:avg_known
        expr: avg by (window) (plantrel_section_actual_availability_ratio)
      - record: fleet:plantrel_sections_known:ratio
        expr: |
          (
            count by (window) (plantrel_section_actual_availability_ratio)
              or 0 * group by (window) (plantrel_section_coverage_ratio)
          )
          / on () group_left fleet:plantrel_sections:count

      # The means themselves. Like one site's network, each has no sample unless every section of every site is in it.
      - record: fleet:plantrel_section_actual_availability_ratio:avg
        expr: |
          fleet:plantrel_section_actual_availability_ratio:avg_known
            and fleet:plantrel_sections_known:ratio == 1
            and on () fleet:plantrel_missing_sites:count == 0
      - record: fleet:plantrel_section_planned_availability_ratio:avg
        expr: |
          avg(plantrel_section_planned_availability_ratio)
            and count(plantrel_section_planned_availability_ratio) == on () fleet:plantrel_sections:count
            and on () fleet:plantrel_missing_sites:count == 0
      - record: fleet:plantrel_section_year_plan_availability_ratio:avg
        expr: |
          avg(plantrel_section_year_plan_availability_ratio)
            and count(plantrel_section_year_plan_availability_ratio) == on () fleet:plantrel_sections:count
            and on () fleet:plantrel_missing_sites:count == 0
      - record: fleet:plantrel_section_reliability_ratio:avg
        expr: |
          avg(plantrel_section_reliability_ratio)
            and count(plantrel_section_reliability_ratio) == on () fleet:plantrel_sections:count
            and on () fleet:plantrel_missing_sites:count == 0

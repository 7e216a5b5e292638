# For `promtool test rules`. A series has one value a minute; instances a and b are replicas.
rule_files: [../../deploy/prometheus/alerts.yml]

tests:
  - name: one replica is down
    interval: 1m
    input_series:
      - {series: 'up{job="kwartier",instance="a"}', values: 1x9}
      - {series: 'up{job="kwartier",instance="b"}', values: 1 1 0x7}
    alert_rule_test:
      - {eval_time: 3m, alertname: KwartierDown, exp_alerts: []}
      - eval_time: 4m
        alertname: KwartierDown
        exp_alerts:
          - exp_labels: {severity: critical, job: kwartier, instance: b}
            exp_annotations: {summary: Kwartier cannot be scraped. Check the process and the read token.}

  - name: no replica is found
    interval: 1m
    input_series:
      - {series: 'up{job="other"}', values: 1x9}
    alert_rule_test:
      - eval_time: 2m
        alertname: KwartierDown
        exp_alerts:
          - exp_labels: {severity: critical, job: kwartier}
            exp_annotations: {summary: Kwartier cannot be scraped. Check the process and the read token.}

  - name: one replica loses the database
    interval: 1m
    input_series:
      - {series: 'up{job="kwartier",instance="a"}', values: 1x9}
      - {series: 'up{job="kwartier",instance="b"}', values: 1x9}
      - {series: 'kwartier_sites{job="kwartier",instance="a"}', values: 0x9}
      - {series: 'kwartier_sites{job="kwartier",instance="b"}', values: 0 0 stale}
    alert_rule_test:
      - {eval_time: 2m, alertname: KwartierDatabaseAway, exp_alerts: []}
      - eval_time: 3m
        alertname: KwartierDatabaseAway
        exp_alerts:
          - exp_labels: {severity: critical, job: kwartier, instance: b}
            exp_annotations: {summary: Kwartier cannot read its database.}

  - name: the ages of two replicas do not add up to a late tick
    interval: 1m
    input_series:
      - {series: 'kwartier_oldest_answer_age_seconds{instance="a"}', values: 70 70 130 5}
      - {series: 'kwartier_oldest_answer_age_seconds{instance="b"}', values: 70 70 130 5}
    alert_rule_test:
      - {eval_time: 1m, alertname: KwartierTickLate, exp_alerts: []}
      - eval_time: 2m
        alertname: KwartierTickLate
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations: {summary: A site has had no new answer for 2m 10s.}
      - {eval_time: 3m, alertname: KwartierTickLate, exp_alerts: []}

  - name: a restart is no missed tick
    interval: 1m
    input_series:
      - {series: 'kwartier_ticks_missed_total', values: 3 3 0 0 1x20}
    alert_rule_test:
      - {eval_time: 3m, alertname: KwartierTicksMissed, exp_alerts: []}
      - eval_time: 4m
        alertname: KwartierTicksMissed
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations: {summary: A tick was skipped in the last 10 minutes.}
      - {eval_time: 20m, alertname: KwartierTicksMissed, exp_alerts: []}

  - name: OverLimit names its site once
    interval: 1m
    input_series:
      - {series: 'kwartier_site_status{status="over_limit",site="hq",instance="a"}', values: 0 1x3 0}
      - {series: 'kwartier_site_status{status="over_limit",site="hq",instance="b"}', values: 0 1x3 0}
      - {series: 'kwartier_site_status{status="over_limit",site="calm",instance="a"}', values: 0x15}
      - {series: 'kwartier_sites{status="over_limit",instance="a"}', values: 0 1x3 0}
    alert_rule_test:
      - {eval_time: 3m, alertname: KwartierOverLimit, exp_alerts: []}
      - eval_time: 4m
        alertname: KwartierOverLimit
        exp_alerts:
          - exp_labels: {severity: critical, site: hq}
            exp_annotations: {summary: hq cannot keep its limits.}
      - {eval_time: 5m, alertname: KwartierOverLimit, exp_alerts: []}

  - name: OverLimit fires without series per site
    interval: 1m
    input_series:
      - {series: 'kwartier_sites{status="over_limit",instance="a"}', values: 0 1x3 0}
      - {series: 'kwartier_sites{status="over_limit",instance="b"}', values: 0 1x3 0}
      - {series: 'kwartier_sites{status="optimal",instance="a"}', values: 5x9}
    alert_rule_test:
      - {eval_time: 3m, alertname: KwartierOverLimit, exp_alerts: []}
      - eval_time: 4m
        alertname: KwartierOverLimit
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations: {summary: At least one site cannot keep its limits.}
      - {eval_time: 5m, alertname: KwartierOverLimit, exp_alerts: []}

  - name: Fallback names its site once
    interval: 1m
    input_series:
      - {series: 'kwartier_site_status{status="fallback",site="hq",instance="a"}', values: 0 1x2 0}
      - {series: 'kwartier_site_status{status="fallback",site="hq",instance="b"}', values: 0 1x2 0}
      - {series: 'kwartier_site_status{status="fallback",site="calm",instance="a"}', values: 0x15}
      - {series: 'kwartier_sites{status="fallback",instance="a"}', values: 0 1x2 0}
    alert_rule_test:
      - {eval_time: 2m, alertname: KwartierFallback, exp_alerts: []}
      - eval_time: 3m
        alertname: KwartierFallback
        exp_alerts:
          - exp_labels: {severity: critical, site: hq}
            exp_annotations: {summary: hq cannot be solved.}
      - {eval_time: 4m, alertname: KwartierFallback, exp_alerts: []}

  - name: Fallback fires without series per site
    interval: 1m
    input_series:
      - {series: 'kwartier_sites{status="fallback",instance="a"}', values: 0 1x2 0}
      - {series: 'kwartier_sites{status="fallback",instance="b"}', values: 0 1x2 0}
      - {series: 'kwartier_sites{status="optimal",instance="a"}', values: 5x9}
    alert_rule_test:
      - {eval_time: 2m, alertname: KwartierFallback, exp_alerts: []}
      - eval_time: 3m
        alertname: KwartierFallback
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations: {summary: At least one site cannot be solved.}
      - {eval_time: 4m, alertname: KwartierFallback, exp_alerts: []}

  - name: LimitUnvouched names its site once
    interval: 1m
    input_series:
      - {series: 'kwartier_unvouched_limits{site="hq",instance="a"}', values: 0 1x3 0}
      - {series: 'kwartier_unvouched_limits{site="hq",instance="b"}', values: 0 1x3 0}
      - {series: 'kwartier_unvouched_limits{site="calm",instance="a"}', values: 0x15}
      - {series: 'kwartier_unvouched_sites{instance="a"}', values: 0 1x3 0}
    alert_rule_test:
      - {eval_time: 3m, alertname: KwartierLimitUnvouched, exp_alerts: []}
      - eval_time: 4m
        alertname: KwartierLimitUnvouched
        exp_alerts:
          - exp_labels: {severity: critical, site: hq}
            exp_annotations: {summary: "hq lacks data, and may be over a limit unseen."}
      - {eval_time: 5m, alertname: KwartierLimitUnvouched, exp_alerts: []}

  - name: LimitUnvouched fires without series per site
    interval: 1m
    input_series:
      - {series: 'kwartier_unvouched_sites{instance="a"}', values: 0 1x3 0}
      - {series: 'kwartier_unvouched_sites{instance="b"}', values: 0 1x3 0}
    alert_rule_test:
      - {eval_time: 3m, alertname: KwartierLimitUnvouched, exp_alerts: []}
      - eval_time: 4m
        alertname: KwartierLimitUnvouched
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations: {summary: "At least one site lacks data, and may be over a limit unseen."}
      - {eval_time: 5m, alertname: KwartierLimitUnvouched, exp_alerts: []}

  - name: StaleData names its site once
    interval: 1m
    input_series:
      - {series: 'kwartier_stale_assets{site="hq",instance="a"}', values: 0 1x10 0}
      - {series: 'kwartier_stale_assets{site="hq",instance="b"}', values: 0 1x10 0}
      - {series: 'kwartier_stale_assets{site="calm",instance="a"}', values: 0x15}
      - {series: 'kwartier_stale_sites{instance="a"}', values: 0 1x10 0}
    alert_rule_test:
      - {eval_time: 10m, alertname: KwartierStaleData, exp_alerts: []}
      - eval_time: 11m
        alertname: KwartierStaleData
        exp_alerts:
          - exp_labels: {severity: warning, site: hq}
            exp_annotations: {summary: hq has assets whose data is too old.}
      - {eval_time: 12m, alertname: KwartierStaleData, exp_alerts: []}

  - name: StaleData fires without series per site
    interval: 1m
    input_series:
      - {series: 'kwartier_stale_sites{instance="a"}', values: 0 1x10 0}
      - {series: 'kwartier_stale_sites{instance="b"}', values: 0 1x10 0}
    alert_rule_test:
      - {eval_time: 10m, alertname: KwartierStaleData, exp_alerts: []}
      - eval_time: 11m
        alertname: KwartierStaleData
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations: {summary: At least one site has assets whose data is too old.}
      - {eval_time: 12m, alertname: KwartierStaleData, exp_alerts: []}

  - name: an old feed is named once
    interval: 1m
    input_series:
      - {series: 'kwartier_prices_old{feed="day_ahead/NL",instance="a"}', values: 0 1x15}
      - {series: 'kwartier_prices_old{feed="day_ahead/NL",instance="b"}', values: 0 1x15}
      - {series: 'kwartier_prices_old{feed="imbalance/NL",instance="a"}', values: 0x15}
    alert_rule_test:
      - {eval_time: 10m, alertname: KwartierPricesOld, exp_alerts: []}
      - eval_time: 11m
        alertname: KwartierPricesOld
        exp_alerts:
          - exp_labels: {severity: warning, feed: day_ahead/NL}
            exp_annotations: {summary: day_ahead/NL has no price for now.}

  - name: an old plan names its site once, until it is renewed
    interval: 1m
    input_series:
      - {series: 'kwartier_plan_age_seconds{site="hq",instance="a"}', values: 1800+60x6 0}
      - {series: 'kwartier_plan_age_seconds{site="hq",instance="b"}', values: 1800+60x6 0}
      - {series: 'kwartier_plan_age_seconds{site="shop",instance="a"}', values: 950x7}
      - {series: 'kwartier_plan_age_seconds{site="shop",instance="b"}', values: 950x7}
      - {series: 'kwartier_oldest_plan_age_seconds{instance="a"}', values: 1800+60x6 950}
    alert_rule_test:
      - {eval_time: 5m, alertname: KwartierPlanOld, exp_alerts: []}
      - eval_time: 6m
        alertname: KwartierPlanOld
        exp_alerts:
          - exp_labels: {severity: warning, site: hq}
            exp_annotations: {summary: hq has had no new plan for half an hour.}
      - {eval_time: 7m, alertname: KwartierPlanOld, exp_alerts: []}

  - name: PlanOld fires without series per site
    interval: 1m
    input_series:
      - {series: 'kwartier_oldest_plan_age_seconds{instance="a"}', values: 1800+60x6}
      - {series: 'kwartier_oldest_plan_age_seconds{instance="b"}', values: 1800+60x6}
    alert_rule_test:
      - {eval_time: 5m, alertname: KwartierPlanOld, exp_alerts: []}
      - eval_time: 6m
        alertname: KwartierPlanOld
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations: {summary: At least one site has had no new plan for half an hour.}

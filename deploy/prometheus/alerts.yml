# Every replica reports the same stored gauges, so rules take their maximum. With
# KWARTIER_SITE_METRICS=false, a rule about sites fires once for the fleet, with no site label.
groups:
  - name: kwartier
    rules:
      - alert: KwartierDown
        expr: up{job="kwartier"} == 0 or absent(up{job="kwartier"})
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: Kwartier cannot be scraped. Check the process and the read token.

      - alert: KwartierDatabaseAway
        expr: up{job="kwartier"} == 1 unless on (job, instance) kwartier_sites
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: Kwartier cannot read its database.

      # Two ticks of the default 60 seconds. Answers expire after three.
      - alert: KwartierTickLate
        expr: max(kwartier_oldest_answer_age_seconds) > 120
        labels: {severity: critical}
        annotations:
          summary: A site has had no new answer for {{ $value | humanizeDuration }}.

      # Sites that post keep their answers fresh, and so hide a tick that cannot keep up.
      - alert: KwartierTicksMissed
        expr: sum(increase(kwartier_ticks_missed_total[10m])) > 0
        labels: {severity: warning}
        annotations:
          summary: A tick was skipped in the last 10 minutes.

      - alert: KwartierOverLimit
        expr: >
          max by (site) (kwartier_site_status{status="over_limit"}) > 0
          or (max(kwartier_sites{status="over_limit"}) > 0 unless on () kwartier_site_status)
        for: 3m
        labels: {severity: critical}
        annotations:
          summary: '{{ or $labels.site "At least one site" }} cannot keep its limits.'

      - alert: KwartierFallback
        expr: >
          max by (site) (kwartier_site_status{status="fallback"}) > 0
          or (max(kwartier_sites{status="fallback"}) > 0 unless on () kwartier_site_status)
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: '{{ or $labels.site "At least one site" }} cannot be solved.'

      - alert: KwartierLimitUnvouched
        expr: >
          max by (site) (kwartier_unvouched_limits) > 0
          or (max(kwartier_unvouched_sites) > 0 unless on () kwartier_unvouched_limits)
        for: 3m
        labels: {severity: critical}
        annotations:
          summary: '{{ or $labels.site "At least one site" }} lacks data, and may be over a limit unseen.'

      - alert: KwartierStaleData
        expr: >
          max by (site) (kwartier_stale_assets) > 0
          or (max(kwartier_stale_sites) > 0 unless on () kwartier_stale_assets)
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: '{{ or $labels.site "At least one site" }} has assets whose data is too old.'

      # A plan is renewed every 900 seconds, so this is two renewals.
      - alert: KwartierPlanOld
        expr: >
          max by (site) (kwartier_plan_age_seconds) > 1800
          or (max(kwartier_oldest_plan_age_seconds) > 1800 unless on () kwartier_plan_age_seconds)
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: '{{ or $labels.site "At least one site" }} has had no new plan for half an hour.'

      - alert: KwartierPricesOld
        expr: max by (feed) (kwartier_prices_old) > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: '{{ $labels.feed }} has no price for now.'

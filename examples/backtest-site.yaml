# A site with PV and a battery on a dynamic contract, for `kwartier backtest`.
# Text in place of a number names a column of the series. The header gives its unit.
settlement: quarter
metering: registers
max_import_kw: 150
max_export_kw: 200
transport_cost: 0.0226
eans:
  - id: main
    import_price: {column: day_ahead_eur_mwh, plus: 0.02}
    export_price: {column: day_ahead_eur_mwh, plus: -0.01}
    assets:
      - {id: load, measured_kw: load_kw}
      - {id: pv, kind: pv, available_kw: pv_kw}
      - id: battery
        kind: battery
        capacity_kwh: 160
        max_charge_kw: 100
        max_discharge_kw: 100
        charge_efficiency: 0.92
        wear_cost: 0.02
        soc_kwh: 0

# A battery alone behind a meter on an imbalance contract, for `kwartier backtest`.
settlement: quarter
metering: registers
max_import_kw: 500
max_export_kw: 500
eans:
  - id: main
    shortage_price: shortage_eur_mwh
    surplus_price: surplus_eur_mwh
    assets:
      - id: battery
        kind: battery
        capacity_kwh: 1000
        max_charge_kw: 500
        max_discharge_kw: 500
        charge_efficiency: 0.9
        wear_cost: 0.02
        soc_kwh: 0

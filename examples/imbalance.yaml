# A battery on an imbalance contract: what it takes beyond its schedule is settled per quarter.
# Power is in kW, energy in kWh and prices in EUR/kWh. Import is positive.
settlement: quarter
metering: registers
max_import_kw: 250
max_export_kw: 250
eans:
  - id: main
    scheduled_kwh: 0            # bought ahead for the quarter
    shortage_price: 0.10        # paid above the schedule; post each new estimate
    surplus_price: 0.10         # earned below it; in regulation state 2 the two part
    assets:
      - id: battery
        kind: battery
        capacity_kwh: 500
        max_charge_kw: 250
        max_discharge_kw: 250
        charge_efficiency: 0.94
        discharge_efficiency: 0.94
        floor_kwh: 25
        wear_cost: 0.04
        soc_kwh: 250

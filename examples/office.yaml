# An office with PV, a battery and two chargers, on a contract whose price follows the day.
# Power is in kW, energy in kWh and prices in EUR/kWh. Import is positive; times are local.
settlement: quarter
metering: registers
max_import_kw: 80
max_export_kw: 60
transport_cost: 0.02
eans:
  - id: main
    import_price:               # or post the day-ahead series: {start, step_minutes, values}
      default: 0.14
      weekly:
        - {start: "11:00", end: "14:00", value: 0.02}
        - {start: "17:00", end: "21:00", value: 0.32}
    export_price:
      default: 0.10
      weekly:
        - {start: "11:00", end: "14:00", value: -0.06}    # exporting costs money
        - {start: "17:00", end: "21:00", value: 0.28}
    circuits:
      - {id: car-park, max_import_kw: 17, assets: [car1, car2]}
    assets:
      - {id: building, measured_kw: 30}
      - {id: pv, kind: pv, rated_kw: 130, available_kw: 0}
      - id: battery
        kind: battery
        capacity_kwh: 120
        max_charge_kw: 50
        max_discharge_kw: 50
        charge_efficiency: 0.95
        discharge_efficiency: 0.95
        floor_kwh: 12
        wear_cost: 0.03
        soc_kwh: 50
      # When a car comes, post connected, soc_kwh, target_kwh and departure.
      - {id: car1, kind: car, max_charge_kw: 11, min_charge_kw: 4.14, connected: false}
      - {id: car2, kind: car, max_charge_kw: 11, min_charge_kw: 4.14, connected: false}

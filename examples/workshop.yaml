# A workshop with no meter on its load: what its assets do not explain of the grid meter is load.
# Power is in kW, energy in kWh and prices in EUR/kWh. Import is positive; times are local.
max_import_kw: 55
max_export_kw: 40
transport_cost: 0.02
eans:
  - id: main                    # post the grid meter's power here, as measured_kw
    import_price:
      default: 0.20
      weekly:
        - {start: "01:00", end: "05:00", value: 0.10}
        - {start: "17:00", end: "21:00", value: 0.36}
    export_price: 0.03
    assets:
      - {id: pv, kind: pv, rated_kw: 40}    # its inverter tells only measured_kw
      - id: battery
        kind: battery
        capacity_kwh: 100
        max_charge_kw: 40
        max_discharge_kw: 40
        charge_efficiency: 0.95
        discharge_efficiency: 0.95
        floor_kwh: 10
        wear_cost: 0.03
        soc_kwh: 60
      - id: van                 # post connected and soc_percent
        kind: car
        max_charge_kw: 11
        min_charge_kw: 4.14
        capacity_kwh: 70
        target_percent: 80
        departure: {time: "07:00"}
        connected: false

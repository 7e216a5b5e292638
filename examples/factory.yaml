# A factory that pays for the month's highest quarter, and shaves it with a battery.
# Power is in kW, energy in kWh and prices in EUR/kWh. Import is positive; times are local.
settlement: quarter
metering: registers
max_import_kw: 500              # the fuse: at every instant
contract_import_kw: 400         # the contract: on the quarter's mean
peak_price_per_kw: 3.57
month_peak_kw: 300              # so far; from here the service keeps it
transport_cost: 0.02
eans:
  - id: main
    import_price: 0.15
    export_price: 0.08
    assets:
      - id: machines
        measured_kw: 240
        forecast_kw:            # optional: without it, the site's own history tells
          default: 90
          weekly:
            - {start: "06:00", end: "18:00", value: 240}
            - {start: "12:00", end: "13:00", value: 360}    # the oven
      - id: battery
        kind: battery
        capacity_kwh: 200
        max_charge_kw: 120
        max_discharge_kw: 120
        charge_efficiency: 0.92
        floor_kwh: 20
        wear_cost: 0.03
        soc_kwh: 160

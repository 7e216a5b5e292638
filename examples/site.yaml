# A factory on a sunny afternoon, with a charging plaza on a second meter.
# Power is in kW and prices in EUR/kWh. Import is positive.
max_import_kw: 400
max_export_kw: 150
transport_cost: 0.02
eans:
  - id: main
    import_price: 0.04
    export_price: -0.12       # exporting costs money
    assets:
      - {id: factory, measured_kw: 250}
      - {id: pv, min_kw: -500, max_kw: 0, optimum_kw: -500, deviation_cost: 0.08}
      - id: battery
        min_kw: -100
        max_kw: 100
        optimum_kw: 0
        deviation_cost:
          down: 0.12
          up: [{kw: 60, cost: 0.01}, {kw: 40, cost: 0.1}]
  - id: charging
    import_price: 0.21
    export_price: 0.07
    circuits:
      - {id: plaza, max_import_kw: 17, assets: [car1, car2]}
    assets:
      - {id: car1, min_kw: 0, max_kw: 11, optimum_kw: 11, deviation_cost: 0.4}
      - {id: car2, min_kw: 0, max_kw: 11, optimum_kw: 11, deviation_cost: {down: 0.3, up: 0}}

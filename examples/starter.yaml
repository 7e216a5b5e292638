# A site to start from: a grid meter, PV and a battery. Put in your own figures; delete what you lack.
# Power is in kW, energy in kWh and prices in EUR/kWh. Import is positive; limits have no sign.
timezone: Europe/Amsterdam        # of the times below
settlement: quarter               # the bill counts energy per quarter of an hour
metering: registers               # with import and export apart, as a Dutch meter does
max_import_kw: 80                 # what the connection may take at any instant
max_export_kw: 50                 # and what it may give
eans:                             # an EAN is a meter with its own contract
  - id: main
    import_price:                 # with energy tax, without VAT; one number, or a timeline like this
      default: 0.22
      weekly:
        - {start: "17:00", end: "21:00", value: 0.34}
    export_price: 0.06            # negative if exporting costs money
    measured_kw: -15              # a first reading of the grid meter; the site's controller posts the next
    assets:                       # what these do not explain of the meter's power is the site's load
      - id: pv
        kind: pv
        rated_kw: 60
        measured_kw: -45          # a first reading: what it gives, negative
        fallback_kw: -50          # without fresh setpoints, it may give this much

      - id: battery
        kind: battery
        capacity_kwh: 100
        max_charge_kw: 40
        max_discharge_kw: 40
        charge_efficiency: 0.95
        discharge_efficiency: 0.95
        floor_kwh: 10             # it never discharges below this
        wear_cost: 0.03           # EUR per kWh discharged
        soc_percent: 50           # a first reading: its charge
        measured_kw: 0            # and its power, charging positive
        fallback_kw: 0            # without fresh setpoints, it rests

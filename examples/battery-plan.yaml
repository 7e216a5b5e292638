# A sunny day at an office, in steps of two hours: kwartier plan battery examples/battery-plan.yaml
step_minutes: 120
load_kw: [20, 20, 25, 60, 80, 85, 85, 80, 60, 40, 25, 20]
pv_kw: [0, 0, 0, 30, 110, 170, 180, 130, 50, 5, 0, 0]   # available; the plan may curtail it
import_price: [0.13, 0.11, 0.14, 0.22, 0.15, 0.03, -0.02, 0.05, 0.16, 0.31, 0.25, 0.15]
export_price: [0.08, 0.06, 0.09, 0.17, 0.10, -0.02, -0.07, 0.0, 0.11, 0.26, 0.20, 0.10]
max_import_kw: 150
max_export_kw: 100
battery:
  capacity_kwh: 160
  max_charge_kw: 60
  max_discharge_kw: 60
  charge_efficiency: 0.92
  initial_kwh: 40
  floor_kwh: 16
  wear_cost: 0.02     # per kWh discharged
  final_value: 0.10   # per kWh left, so that the last steps do not empty it for a low price

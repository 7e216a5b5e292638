# Addresses are those of Eastron's Modbus protocol for this meter. It has met no hardware.
name: Eastron SDM630
role: meter
table: input
power: {address: 52, type: float32, unit: W}
import_energy: {address: 72, type: float32, unit: kWh}
export_energy: {address: 74, type: float32, unit: kWh}
phase_currents:
  - {address: 6, type: float32, unit: A}
  - {address: 8, type: float32, unit: A}
  - {address: 10, type: float32, unit: A}
phase_powers:
  - {address: 12, type: float32, unit: W}
  - {address: 14, type: float32, unit: W}
  - {address: 16, type: float32, unit: W}

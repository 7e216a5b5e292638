# The agent's file for the site of `kwartier init`. Try it with: kwartier edge edge.yaml --check
site: http://127.0.0.1:8000/v1/sites/hq     # its token comes from KWARTIER_TOKEN
max_phase_amps: 125                         # the main fuse
devices:
  - {ean: main, driver: p1, address: "tcp://127.0.0.1:2001"}
  - {asset: pv, driver: sunspec, address: "tcp://127.0.0.1:1502", fallback_kw: -50}
  - {asset: battery, driver: sunspec, address: "tcp://127.0.0.1:1503"}

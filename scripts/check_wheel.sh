#!/usr/bin/env bash
# Build the wheel, install it outside the checkout, and run it there as a user would.
# Usage: scripts/check_wheel.sh PYTHON, a Python that has the package "build".
set -euo pipefail

checkout="$(cd "$(dirname "$0")/.." && pwd)"
scratch="$(mktemp -d)"
trap 'rm -rf "$scratch"' EXIT

"$1" -m build --outdir "$scratch/dist" "$checkout"
"$1" -m venv "$scratch/venv"
cp "$checkout/examples/site.yaml" "$scratch"

cd "$scratch"
unset PYTHONPATH
venv/bin/pip install --quiet --constraint "$checkout/constraints.txt" dist/*.whl
venv/bin/kwartier solve site.yaml
venv/bin/kwartier demo --minutes 5
venv/bin/python -c 'import app.edge.drivers.table as table; list(map(table.driver_class, table.CLASSES))'
venv/bin/kwartier init mine.yaml
venv/bin/kwartier solve mine.yaml --report mine.html
grep --quiet '<svg' mine.html

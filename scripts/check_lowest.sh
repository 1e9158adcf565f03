#!/usr/bin/env bash
# Installs the lowest versions that pyproject.toml allows, and reads files and fits with them.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

"$root/run" python -m venv "$work/env"
cd "$work"
env/bin/python -m pip install --quiet uv
env/bin/uv pip install --quiet --python env/bin/python --resolution lowest-direct \
  --only-binary :all: --requirements "$root/pyproject.toml"
cp "$root"/tests/cases/daily/{day0,tail,ab}.csv .
for prices in day0.csv tail.csv; do
  PYTHONPATH=$root env/bin/python -m bayesgas risk "$prices" --book ab.csv --fit state.nc \
    --method ml --no-progress --out risk.xlsx --report risk.html >risk.txt
done
grep -q "since 2024-06-21" risk.txt
echo "The lowest versions work: $(env/bin/uv pip freeze --quiet --python env/bin/python | grep '^pandas=')"

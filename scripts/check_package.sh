#!/usr/bin/env bash
# Builds the wheel of the last commit from its git URL, installs it in a new environment outside
# the checkout, and checks that it finds every named model and runs the demo.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

"$root/run" python -m venv "$work/env"
cd "$work"
source=$root  # an exported tree has no history
[ -e "$root/.git" ] && source=git+file://$root
env/bin/python -m pip wheel --quiet --no-deps --wheel-dir dist "$source"
env/bin/python -m pip install --quiet -c "$root/constraints.txt" dist/bayesgas-*.whl
env/bin/python - "$root/models" <<'PYTHON'
import sys
from pathlib import Path

import bayesgas as bg

assert Path(bg.__file__).is_relative_to(sys.prefix), bg.__file__
names = {path.stem for path in Path(sys.argv[1]).glob("*.toml")}
assert names and {bg.model(name).name for name in bg.named_models()} == names
PYTHON
env/bin/bayesgas demo --no-progress >demo.txt
grep -q "^Converged" demo.txt
grep -q "<img" bayesgas-demo.html
echo "The wheel works: $(basename dist/*.whl)"

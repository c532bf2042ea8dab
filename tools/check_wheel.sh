#!/usr/bin/env bash
# Build the wheel, install it into a new environment outside the checkout, and use it there.
# The dependencies are borrowed from the given Python, whose editable heursched stays out of sight.
set -euo pipefail
python=$1
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

"$python" -m build --quiet --outdir "$work/dist"
cd "$work"
"$python" -m venv venv
venv/bin/pip install --quiet --disable-pip-version-check --no-deps dist/*.whl
site='import sysconfig; print(sysconfig.get_path("purelib"))'
"$python" -c "$site" > "$(venv/bin/python -c "$site")/dependencies.pth"

venv/bin/python - <<'PYTHON'
import sys
from importlib.resources import files

import gymnasium

from heursched_env.experiment import load_config

for package in ("heursched_env", "heursched_agents"):
    assert str(files(package)).startswith(sys.prefix), files(package)
    assert (files(package) / "py.typed").is_file()
assert load_config("demo").live
gymnasium.make("HeurSched-v0").reset(seed=0)
PYTHON
venv/bin/heursched benchmark setcover --agents greedy --out offline > /dev/null
test -s offline/report.html
echo "the wheel works"

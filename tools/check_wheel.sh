#!/usr/bin/env bash
# Build the wheel, install it into a new environment outside the checkout, and use it there.
# The dependencies are borrowed from the given Python, whose editable heursched stays out of sight.
set -euo pipefail
python=$1
checkout=$PWD
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

"$python" -m build --quiet --outdir "$work/dist"
"$python" -m twine check --strict "$work"/dist/*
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
gymnasium.make("HeurSchedReplay-v0").reset(seed=0)
PYTHON
venv/bin/heursched benchmark setcover --agents greedy --out offline > /dev/null
test -s offline/report.html

# A user's way: a folder of mixed files goes through tune, and the result into a program.
venv/bin/heursched generate gisp --count 4 --size 90 --out mixed > /dev/null
venv/bin/python - <<'PYTHON'
import gzip
from pathlib import Path

from heursched_env.scip.problem.models import read_model

for path in sorted(Path("mixed").glob("*.lp"))[:2]:
    read_model(path).writeProblem("model.mps", verbose=False)
    path.with_suffix(".mps.gz").write_bytes(gzip.compress(Path("model.mps").read_bytes()))
    path.unlink()
PYTHON
venv/bin/heursched tune mixed --time-limit 0.5 --budget 20 --jobs 2 --out tuned > /dev/null
venv/bin/python - <<'PYTHON'
import json
from pathlib import Path

import pyscipopt

from heursched_env.scip import attach

tuning = json.loads(Path("tuned/tune.json").read_text())
assert len({name for names in tuning["split"].values() for name in names}) == 4, tuning["split"]
assert not tuning["failures"], tuning["failures"]

model = pyscipopt.Model()
model.hideOutput()
model.readProblem(str(next(Path("mixed").glob("*.mps.gz"))))
model.setParam("limits/nodes", 1)
attach(model, "tuned")
model.optimize()
assert model.getObjVal() > 0
PYTHON

venv/bin/python -m pytest -q -p no:cacheprovider "$checkout/tests/test_tutorials.py"
echo "the wheel works"

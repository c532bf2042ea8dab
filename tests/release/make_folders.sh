#!/usr/bin/env bash
# Makes fixtures/0.1.0/folders.zip. Run it in an empty folder, with the `heursched` of release 0.1.0 on the PATH.
set -euo pipefail
heursched generate gisp --count 2 --size 100 --seed 3 --out instances
echo '{"format": 1, "entries": [{"heuristic": "fracdiving", "limit": 20}, {"heuristic": "rins", "limit": 5}]}' > mine.json
cat > run.toml <<TOML
[record]
train = { family = "gisp", count = 3, size = [120, 120], seed = 1 }
heuristics = ["fracdiving", "farkasdiving", "veclendiving"]
max_nodes = 6
time_limit = 3

[offline]
agents = ["greedy", "integral"]
seeds = 1

[race]
instances = { count = 1, size = [60, 60], seed = 2 }
time_limit = 1
top = 1
stop = "never"
effort = 0.1
patience = 2

[live]
instances = { count = 1, size = [60, 60], seed = 4 }
time_limit = 1
TOML
heursched run run.toml --out run --jobs 1
heursched evaluate instances --schedule mine.json --time-limit 1 --out evaluate
heursched benchmark gisp --agents ucb,ppo --seeds 1 --steps 256 --out benchmark \
    --set ppo.envs=8 --set ppo.rollout=8 --set ppo.width=8 --set ppo.checkpoint=policy.npz

# Kill a recording once its first instance is finished and its second has two nodes in the journal.
heursched collect instances --heuristics fracdiving,coefdiving,rins --max-nodes 6 --out collect &
until compgen -G 'collect/*.parquet' && [ "$(cat collect/*.journal | wc -l)" -ge 2 ] && sleep 0.05 &&
    compgen -G 'collect/*.journal'; do sleep 0.02; done > /dev/null 2>&1
kill -9 $!
sleep 1

find . \( -name figures -o -name tables -o -name report.html -o -name '.lock*' \) -prune -exec rm -r {} +
find . -name '*.json' -exec sed -i "s|$PWD|<root>|g" {} +
python -m zipfile -c "$(dirname "$0")/fixtures/0.1.0/folders.zip" ./*

import runpy

from support import ROOT


def test_a_stock_policy_steers_a_live_solve(mips, capsys):
    example = runpy.run_path(str(ROOT / "examples" / "sb3_live.py"))
    strategy = example["train"](steps=128, n_steps=128)
    model = example["watch"](strategy, str(mips["gisp"]), seconds=1.0)
    called = {line.split()[0] for line in capsys.readouterr().out.splitlines() if " gain " in line}
    assert called and called <= set(strategy.heuristics)
    assert model.getPrimalbound() > 0

"""Every number by which an adaptive schedule decides. `benchmarks/rules.py` measures what each rule is worth."""

import math
from dataclasses import dataclass

from heursched_env.choosing.protocol import View


@dataclass(frozen=True)
class Rules:
    """The parameters of `Bandit`. Amounts are work, and "off" gives the value that switches a rule off.

    A *sweep* is the work of going through the whole problem once, and a *stride* counts typical calls.
    """

    # The typical call, in which patience and strides are counted.

    least_call: float = 0.003
    """The least that any call takes."""
    call_per_root_of_sweep: float = 0.4
    """On a small problem, a typical call is this multiple of the square root of a sweep. Off: 0."""
    call_sweeps: float = 0.5
    """On a large problem, it is this many sweeps. Off: 0."""
    call_growth: float = 0.02
    """It also grows by this share of the solve so far. Off: 0."""

    # The gates, which leave a short solve to SCIP.

    tiny: float = 0.008
    """A solve that SCIP ends within this much work gets no call. Off: 0."""
    set_up: float = 0.05
    """What the first call has to set up. None is made before the share `effort` covers that. Off: 0."""
    set_up_sweeps: float = 0.1
    """The sweeps that this set-up takes on top. Off: 0."""

    # Before the first LP, where calls have an allowance.

    before_lp: float = 0.15
    """Calls may delay SCIP's next step by this share of its work. Off: 0."""
    moment: float = 0.4
    """They may delay presolving by this much more. Off: 0."""
    earnings: float = 2.0
    """A call that closed the whole gap would earn this multiple of the next step's work. Off: 0."""
    first_solution: float = 0.3
    """The share of the gap that a first solution is taken to close. Off: 0."""
    first_lp_sweeps: float = 8.0
    """What the first LP is expected to take."""
    opening_growth: float = 4.0
    """Each entry of the opening may take this many times the share of the credit that the one before could. Off: 1."""
    opening_search: float = 2.2
    """Once there is a solution, a neighbourhood in the opening may take this many allowances. Off: 1."""
    widest_retry: float = 0.7
    """A neighbourhood in the opening that has nothing to search is tried again wider, up to this size. Off: 0."""
    recall_stride: float = 4.0
    """The stride of a heuristic in the opening that reads a memory. Off: 1."""
    misleading: float = 0.2
    """The opening goes on without those once the others have beaten their best solution by this gap. Off: inf."""
    recall_patience: float = 0.4
    """So it does once they have failed to beat an incumbent for this long. Off: inf."""

    # Credit after the first LP.

    waiting_effort: float = 1.0
    """`effort` is at most this within a long first LP and with no incumbent, where SCIP's work helps most. Off: inf."""
    worthwhile: float = 0.02
    """A call that closes this share of the gap between incumbent and bound earns the full patience. Off: near 0."""
    head_start: float = 0.1
    """`effort` halves once failures have cost as much as the solve before them, and this much more. Off: inf."""
    cuts_first: float = 0.1
    """Where big Ms weaken the LP, calls wait while each round of cuts closes this share of the gap. Off: inf."""

    # Where no proof is in sight.

    large: float = 0.2
    """None is at first if presolving is likely to take this long. Off: inf."""
    watch: float = 1.5
    """After this much of SCIP's work, the progress of the bound decides. Off: inf."""
    stake: float = 0.3
    """A schedule that escalates waits instead until that work times the gap has reached this. Off: 0."""
    regret: float = 5.0
    """If that product falls short again, it steps back once failures have cost this multiple of the gap. Off: inf."""
    near: float = 0.03
    """With a smaller gap between incumbent and bound, little is left for heuristics to find. Off: 0."""
    long_time: float = 60.0
    """A proof that is further off than this is not in sight, whatever the time limit."""
    distant_head_start: float = 2.0
    """`head_start` for a schedule that spends as `primal` does. Off: the same."""
    least_effort: float = 0.5
    """Its effort never falls below this. Off: 0."""
    stall: float = 1.5
    """It also draws engines once calls have failed for this long. Off: inf."""

    # Which heuristic is drawn.

    favour: float = 4.0
    """A schedule's first entry starts with this weight, its second with half of it, and so on. Off: 1."""
    disfavour: float = 0.25
    """The weight of a heuristic that a schedule saw in training and left out is multiplied by this. Off: 1."""
    retention: float = 0.97
    """Each call counts this many times as much as the next, since the best heuristic changes in a solve. Off: 1."""
    reward: float = 1.5
    """What a better solution adds to its heuristic's weight. Off: 0."""

    # How long a call may be.

    first_stride: float = 2.0
    """The stride with which each heuristic starts."""
    engine_stride: float = 4.0
    """That of an engine."""
    deeper: float = 1.4
    """A call that reaches its limit in vain makes the stride and the next limit this many times as large. Off: 1."""
    most_stride: float = 16.0
    """The longest stride of a neighbourhood. Off: inf."""
    dive_stride: float = 3.0
    """The stride of a dive, and the longest of any other heuristic that has no size."""
    first_dive_share: float = 3.0
    """Until there is an incumbent, a dive may take this share of SCIP's work on top. Off: 0."""
    dive_share: float = 0.5
    """From then on it may take this share on top. Off: 0."""
    dive_efforts: float = 7.0
    """That share is at most this many times `effort`. Off: inf."""
    steady_sweep: float = 0.05
    """A limit on steps grows in proportion on a problem whose sweep is longer than this. Off: inf."""
    steady_work: float = 10.0
    """Every limit grows in proportion in a solve that is longer than this. Off: inf."""

    # Guesses for a view that knows only the nonzeros, as that of a replay does.

    sweep_per_nonzero: float = 2e-6
    """What a nonzero adds to a sweep."""
    presolve_sweeps: float = 10.0
    """What presolving is expected to take."""

    def sweep(self, view: View) -> float:
        """`view.sweep`, or a guess at it."""
        return view.sweep or self.sweep_per_nonzero * view.nonzeros

    def typical_work(self, view: View, spent: float) -> float:
        """The work that a call should take, after calls have taken `spent`."""
        sweep = self.sweep(view)
        by_size = max(self.least_call, self.call_per_root_of_sweep * math.sqrt(sweep), self.call_sweeps * sweep)
        return by_size + self.call_growth * (view.work + spent)

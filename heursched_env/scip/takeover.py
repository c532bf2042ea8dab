"""Taking SCIP's own heuristics out of its loop for as long as a schedule or a worker runs in their place."""

import weakref
from collections.abc import Iterable

from heursched_env import heuristics
from heursched_env.scip.bindings import capi
from heursched_env.scip.bindings.callbacks import raise_on_return, shielded
from heursched_env.scip.bindings.capi import Pointer, api
from heursched_env.scip.bindings.hooks import NAME
from heursched_env.scip.bindings.parameters import is_untouched

# Those that can keep the turn for seconds.
COSTLY = (
    *heuristics.PAPER,
    *("adaptivediving", "alns", "clique", "feaspump", "gins", "locks", "objpscostdiving", "rootsoldiving", "vbounds"),
)
_SWITCHES = tuple(b"heuristics/%s/%s" % (NAME, key) for key in (b"freq", b"maxdepth"))
_by_scip: "weakref.WeakValueDictionary[Pointer, Takeover]" = weakref.WeakValueDictionary()


def _switched(scip: Pointer, _parameter: Pointer) -> None:
    if (takeover := _by_scip.get(scip)) is not None:
        takeover.update()


_on_switch = capi.PluginCallback(
    shielded(
        _switched, capi.PluginCallback._argtypes_, capi.OKAY, lambda error, frame, _: raise_on_return(frame, error)
    )
)


class Takeover:
    """Empties the timing masks of the named heuristics, and gives them back while the schedule is off at some depth.

    Unlike freq = -1, a timing mask is no parameter, so sub-MIPs do not inherit it and the user's settings stay.
    """

    def __init__(self, scip: Pointer, names: Iterable[str]) -> None:
        self._scip = scip
        self._own = api().findHeur(scip, NAME)
        self._named = {item.name for item in map(heuristics.describe, names) if item.scip_plugin}
        self._masks: dict[Pointer, int] = {}
        self._wanted = True
        self._reasons: set[str] = set()
        _by_scip[scip] = self
        for name in _SWITCHES:
            capi.watch_parameter(scip, name, _on_switch)
        self.update()

    def want(self, wanted: bool) -> None:
        """Say whether the schedule has anything to do in this solve."""
        if wanted != self._wanted:
            self._wanted = wanted
            self.update()

    def spare(self, reason: str, holds: bool) -> None:
        """For as long as any reason holds, the costly heuristics rest too, unless the user has set their `freq`."""
        if holds != (reason in self._reasons):
            self._reasons ^= {reason}
            self.update()

    def update(self) -> None:
        """Follow the schedule's parameters."""
        c = api()
        names: set[str] = set()
        if self._wanted and c.heurGetFreq(self._own) > 0 and c.heurGetMaxdepth(self._own) < 0:
            costly = COSTLY if self._reasons else ()
            names = self._named | {name for name in costly if is_untouched(self._scip, f"heuristics/{name}/freq")}
        plugins = {plugin for name in names if (plugin := c.findHeur(self._scip, name.encode()))}
        for plugin in self._masks.keys() - plugins:
            c.heurSetTimingmask(plugin, self._masks.pop(plugin))
        for plugin in plugins - self._masks.keys():
            self._masks[plugin] = c.heurGetTimingmask(plugin)
            c.heurSetTimingmask(plugin, 0)

"""Taking SCIP's own heuristics out of its loop for as long as a schedule runs in their place."""

import weakref
from collections.abc import Iterable

from heursched_env import heuristics
from heursched_env.scip.bindings import capi
from heursched_env.scip.bindings.callbacks import raise_on_return, shielded
from heursched_env.scip.bindings.capi import Pointer, api
from heursched_env.scip.bindings.hooks import NAME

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
        c = api()
        self._own = c.findHeur(scip, NAME)
        described = map(heuristics.describe, names)
        plugins = [c.findHeur(scip, item.name.encode()) for item in described if item.scip_plugin]
        self._masks = {plugin: c.heurGetTimingmask(plugin) for plugin in plugins if plugin}
        self._wanted = True
        _by_scip[scip] = self
        for name in _SWITCHES:
            capi.watch_parameter(scip, name, _on_switch)
        self.update()

    def want(self, wanted: bool) -> None:
        """Say whether the schedule has anything to do in this solve."""
        if wanted != self._wanted:
            self._wanted = wanted
            self.update()

    def update(self) -> None:
        """Follow the schedule's parameters."""
        c = api()
        taken = self._wanted and c.heurGetFreq(self._own) > 0 and c.heurGetMaxdepth(self._own) < 0
        for plugin, mask in self._masks.items():
            c.heurSetTimingmask(plugin, 0 if taken else mask)

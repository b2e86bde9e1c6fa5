"""The client of the simulator's control endpoint."""

from __future__ import annotations

from collections.abc import Iterable

from drivers.bench.grouping import Grouping
from drivers.bench.schema import FaultKind
from drivers.errors import InputError
from drivers.interfaces import ComplexArray
from drivers.json_arrays import from_pairs, pairs
from drivers.sim.link import Message, ZeroMqLink
from sim_devices.offline import AnyMethod, AnySetting, OfflineBench

_TIMEOUT_S = 5.0


class Control:
    """Reads the truth and disturbs the world. No method ever gets hold of one."""

    def __init__(self, address: str, grouping: Grouping) -> None:
        self._link = ZeroMqLink("control", address, _TIMEOUT_S)
        self._grouping = grouping

    def close(self) -> None:
        self._link.close()

    def channel(self) -> tuple[ComplexArray, ComplexArray]:
        reply = self._link.request("channel")
        direct = from_pairs(reply["direct"], 1)
        cascaded = from_pairs(reply["cascaded"], 2).reshape(-1, len(direct))
        return self._grouping.combine(cascaded), direct

    def evaluate(self, beams: ComplexArray, reflection: ComplexArray) -> float:
        elements = pairs(self._grouping.expand(reflection))
        reply = self._link.request("evaluate", beams=pairs(beams), elements=elements)
        return float(reply["harvested_w"])

    def power_log(self) -> list[float]:
        return list(self._link.request("power_log")["harvested_w"])

    def answer_of(self, method: AnyMethod) -> AnySetting:
        return OfflineBench.on_channel(*self.channel(), method.capabilities).run(method)

    def state(self) -> Message:
        return self._link.request("state")

    def move(self) -> None:
        self._link.request("move")

    def check_angles(self, angles_deg: Iterable[float]) -> None:
        if problem := self._link.request("check_angles", angles_deg=list(angles_deg))["problem"]:
            raise InputError(problem)

    def turn_to(self, angle_deg: float) -> None:
        self._link.request("turn", angle_deg=angle_deg)

    def inject(self, device: str, kind: FaultKind, count: int) -> None:
        self._link.request("inject", device=device, kind=kind, count=count)

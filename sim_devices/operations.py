"""What each of the simulator's endpoints does with a request. No I/O here."""

from __future__ import annotations

import math
import typing
from collections.abc import Callable

import orjson

from drivers.bench.schema import ALL_ROLES, FaultKind
from drivers.errors import InputError, suggest
from drivers.interfaces import ComplexArray, checked_beams, checked_reflection
from drivers.json_arrays import encode, from_pairs, pairs
from drivers.limits import MAX_MESSAGE_BYTES
from drivers.sim.link import VERSION, Message
from sim_devices.world import World

Handlers = dict[str, Callable[[Message], Message | None]]
_MOST_QUEUED_FAULTS = 100_000


def refusal(problem: str, request_id: object = None) -> bytes:
    return encode({"v": VERSION, "id": request_id, "ok": False, "error": problem[:500]})


class Responder:
    """Answers one endpoint's requests. A request that comes again gets its earlier reply."""

    def __init__(self, handlers: Handlers) -> None:
        self._handlers = handlers
        self._last: tuple[bytes, bytes] | None = None

    def answer(self, raw: bytes) -> bytes:
        if self._last is not None and raw == self._last[0]:
            return self._last[1]
        request_id = None
        try:
            request = _parse(raw)
            request_id = request.get("id")
            version, op = request.get("v"), request.get("op")
            if type(version) is not int or version != VERSION:
                raise ValueError(f'this server speaks version {VERSION}: send "v": {VERSION}')
            if not isinstance(op, str) or op not in self._handlers:
                raise ValueError(f"unknown op; {suggest(str(op)[:40], self._handlers)}")
            fields = self._handlers[op](request) or {}
        except KeyError as error:
            return refusal(f"missing field {error}", request_id)
        except (ValueError, TypeError) as error:
            return refusal(str(error), request_id)
        reply = encode({"v": VERSION, "id": request_id, "ok": True, **fields})
        self._last = None if request_id is None else (raw, reply)
        return reply


def _parse(raw: bytes) -> Message:
    if len(raw) > MAX_MESSAGE_BYTES:
        raise ValueError(f"the message is larger than the limit of {MAX_MESSAGE_BYTES} bytes")
    try:
        request = orjson.loads(raw)
    except orjson.JSONDecodeError as error:
        raise ValueError(f"the message is not JSON in UTF-8: {error.msg}") from None
    if not isinstance(request, dict) or not isinstance(request.get("id"), str | int | None):
        raise ValueError("the message must be a JSON object, and its id text or a whole number")
    return request


def _flag(request: Message, field: str) -> bool:
    if not isinstance(value := request.get(field, False), bool):
        raise ValueError(f"{field} must be true or false")
    return value


def _angle(value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise ValueError("an angle must be a number of degrees")
    return value


def _array(request: Message, field: str, dimensions: int, form: str) -> ComplexArray:
    try:
        return from_pairs(request[field], dimensions)
    except ValueError:
        raise ValueError(f"{field} must be {form}") from None


class Operations:
    """The handlers of all four endpoints. Only `control` ever tells the truth."""

    def __init__(self, world: World, told_states: tuple[complex, ...] | None, control: str) -> None:
        self._world = world
        self._told_states = told_states
        config = world.config
        sizes = {"antennas": config.antennas, "elements": config.grouping.elements}
        transmitter = {"device": "transmitter", **sizes, "control": control}
        self.handlers: dict[str, Handlers] = {
            "transmitter": {
                "hello": lambda _: {**transmitter, **self._output()},
                "transmit": self._transmit,
                "off": lambda _: world.off(),
            },
            "surface": {
                "hello": lambda _: {"device": "surface", **sizes},
                "write": lambda request: world.set_elements(self._elements(request)),
            },
            "receiver": {
                "hello": lambda _: {"device": "receiver", "readings": True},
                "compare": self._compare,
                "reset": lambda _: world.reset_reference(),
            },
            "control": {
                "hello": lambda _: {"device": "control", **sizes},
                "channel": self._channel,
                "state": self._state,
                "evaluate": self._evaluate,
                "power_log": self._power_log,
                "move": lambda _: world.channel.move(),
                "check_angles": self._check_angles,
                "turn": self._turn,
                "inject": self._inject,
            },
        }

    def _output(self) -> Message:
        return {"output_on": self._world.beams is not None}

    def _transmit(self, request: Message) -> Message | None:
        beams = self._beams(request)
        if _flag(request, "if_on") and self._world.beams is None:
            return self._output()
        self._world.transmit(beams)
        return None

    def _beams(self, request: Message) -> ComplexArray:
        config = self._world.config
        beams = _array(request, "beams", 2, "for each antenna, a list of one [re, im] a beam")
        return checked_beams(beams, config.antennas, config.power_w, config.antennas)

    def _elements(self, request: Message) -> ComplexArray:
        config, told = self._world.config, self._told_states
        values = _array(request, "elements", 1, "a list of one [re, im] an element")
        if len(values) != config.grouping.elements:
            raise ValueError(f"elements must be {config.grouping.elements} long, not {len(values)}")
        checked_reflection(values, config.grouping.elements, told, config.off_state)
        return self._world.real_states(values, told)

    def _compare(self, request: Message) -> Message:
        hold_peak, tell_output = _flag(request, "hold_peak"), _flag(request, "tell_output")
        tell_reading, world = _flag(request, "tell_reading"), self._world
        inverted = world.config.devices["receiver"].arguments.get("invert", False)
        reading_w = world.measure()
        reply: Message = {"rose": bool(world.harvester.compare(reading_w, hold_peak)) != inverted}
        if tell_reading:
            highest_w = world.config.simulation.highest_reading_w or math.inf
            step_w = world.config.simulation.adc_step_w
            is_clipped = reading_w >= highest_w - (highest_w % step_w if step_w else 0)
            reply |= {"reading_w": float(reading_w), "clipped": bool(is_clipped)}
        return reply | self._output() if tell_output else reply

    def _channel(self, _: Message) -> Message:
        channel = self._world.channel
        return {"cascaded": pairs(channel.cascaded), "direct": pairs(channel.direct)}

    def _state(self, _: Message) -> Message:
        world = self._world
        beams = world.beams
        return {
            "rf_on": beams is not None and bool(beams.any()),
            "beams": None if beams is None else pairs(beams),
            "elements": pairs(world.elements),
            "harvested_w": world.harvested_w(),
            "intervals": world.intervals,
            "angle_deg": world.angle_deg,
            "faults": {role: dict(faults.injected) for role, faults in world.faults.items()},
        }

    def _evaluate(self, request: Message) -> Message:
        return {"harvested_w": self._world.evaluate(self._beams(request), self._elements(request))}

    def _power_log(self, _: Message) -> Message:
        log = self._world.power_log
        return {"harvested_w": [log.popleft() for _ in range(len(log))]}

    def _check_angles(self, request: Message) -> Message:
        try:
            self._world.check_angles([_angle(value) for value in request["angles_deg"]])
        except InputError as error:
            return {"problem": str(error)}
        return {"problem": None}

    def _turn(self, request: Message) -> None:
        angle_deg = _angle(request["angle_deg"])
        if not self._world.has_motor:  # or a wrong command to its stand-in would go unnoticed
            self._world.turn_to(angle_deg)

    def _inject(self, request: Message) -> None:
        device, kind, count = request["device"], request["kind"], request.get("count", 1)
        for name, choices in ((device, ALL_ROLES), (kind, typing.get_args(FaultKind))):
            if name not in choices:
                raise ValueError(f"cannot inject '{name}'; {suggest(str(name)[:40], choices)}")
        if type(count) is not int or not 1 <= count <= _MOST_QUEUED_FAULTS:
            raise ValueError(f"count must be a whole number from 1 to {_MOST_QUEUED_FAULTS}")
        faults = self._world.faults[device]
        if kind not in faults.possible:  # it would never happen, and hold up all queued after it
            possible = ", ".join(faults.possible) or "none"
            raise ValueError(f"this {device} cannot suffer '{kind}'; its faults are: {possible}")
        faults.queue(kind, count)

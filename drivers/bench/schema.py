"""The keys of a bench file, apart from each driver's own. docs/bench-files.md describes them."""

from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field

from drivers.bench.tables import key_of
from drivers.limits import MAX_ANTENNAS, MAX_ELEMENTS

FORMAT = 1
ROLES = ("transmitter", "surface", "receiver")
"""What every interval needs. A bench may lack the surface."""
ALL_ROLES = (*ROLES, "positioner")
PLACEHOLDER = "FILL-IN"

Positive = Annotated[float, Field(gt=0)]
NotNegative = Annotated[float, Field(ge=0)]
Fraction = Annotated[float, Field(ge=0, le=1)]
Decibels = Annotated[float, Field(ge=-300, le=300)]
Count = Annotated[int, Field(ge=1)]
Seed = Annotated[int, Field(ge=0, lt=2**63)]
Timeout = Annotated[float, Field(gt=0, le=600)]
Retries = Annotated[int, Field(ge=0, le=100)]
Side = Annotated[int, Field(ge=1, le=MAX_ELEMENTS)]
Coordinate = Annotated[float, Field(ge=-1e6, le=1e6)]
Corner = tuple[Coordinate, Coordinate, Coordinate]
Position = Annotated[tuple[Coordinate, ...], Field(min_length=2, max_length=3)]
Pitch = Annotated[float, Field(ge=1e-6, le=10)]
Angle = Annotated[float, Field(ge=-3600, le=3600)]
Frequency = Annotated[float, Field(ge=1e3, le=1e13)]

FaultKind = Literal[
    "lost",
    "late",
    "doubled",
    "split",
    "corrupted",
    "banner",
    "chatter",
    "reset",
    "vanish",
    "closed",
    "scpi-error",
    "overload",
    "underflow",
    "endless-chatter",
]


def is_placeholder(value: object) -> bool:
    """Whether an address in a shipped bench file is still to be filled in."""
    if isinstance(value, list):
        return any(map(is_placeholder, value))
    return isinstance(value, str) and value.startswith(PLACEHOLDER)


@dataclass(frozen=True, kw_only=True)
class BenchKeys:
    format: int = FORMAT
    description: str = ""
    frequency_hz: Frequency = 2.4e9
    interval_s: Annotated[float, Field(gt=0, le=60)] = 5e-3
    settle_s: Annotated[float, Field(ge=0, le=60)] = 1e-3
    static_path: bool = True
    power_control: bool = True
    retries: Retries = 8
    feedback: Literal["bits", "readings"] = "bits"


@dataclass(frozen=True, kw_only=True)
class TransmitterKeys:
    antennas: Annotated[int, Field(ge=1, le=MAX_ANTENNAS)] | None = None
    power_w: Annotated[float, Field(ge=1e-15, le=1e4)]


@dataclass(frozen=True, kw_only=True)
class SurfaceKeys:
    rows: Side | None = None
    columns: Side | None = None
    groups: int | str | Path = "elements"
    states: str | Path | list[Any] | None = None
    states_parameter: str | None = None
    states_where: dict[str, str | float] | None = None
    off_state: bool = False


@dataclass(frozen=True, kw_only=True)
class GeometryKeys:
    pitch_m: Pitch | tuple[Pitch, Pitch] | None = None
    transmitter_m: Position | None = None
    receiver_m: Position | None = None


@dataclass(frozen=True, kw_only=True)
class PositionerKeys:
    """An angle is the receiver's azimuth, positive to the right. A motor has a scale of its own."""

    driver: str = "manual"
    limits_deg: tuple[Angle, Angle] = (-360.0, 360.0)
    zero_deg: Angle = 0.0
    reverse: bool = False
    settle_s: Annotated[float, Field(ge=0, le=600)] | None = None
    tolerance_deg: Annotated[float, Field(gt=0, le=45)] = 0.5
    stall_s: Timeout = 5.0

    def __post_init__(self) -> None:
        if self.limits_deg[0] >= self.limits_deg[1]:
            raise ValueError('limits: write the lower one first, as in ["-90 deg", "90 deg"]')

    @property
    def motor_limits_deg(self) -> tuple[float, float]:
        low, high = sorted(map(self.to_motor, self.limits_deg))
        return low, high

    def to_motor(self, angle_deg: float) -> float:
        return self.zero_deg + (-angle_deg if self.reverse else angle_deg)

    def from_motor(self, motor_deg: float) -> float:
        return (motor_deg - self.zero_deg) * (-1 if self.reverse else 1)


@dataclass(frozen=True, kw_only=True)
class MethodKeys:
    name: str | None = None
    seed: Seed = 0
    budget: Count | None = None


_PAPER_POSITIONS_M = ((0.0, 0.0), (5.0, 2.0), (5.0, 0.0))
# The keys that mean something to one kind of channel alone.
CHANNEL_KEYS = {
    "paper": "reference_gain_db path_loss_exponent rician_factor correlation drift_correlation",
    "room": "room_from_m room_to_m wall_reflection pitch_m design_frequency_hz walk_m move_m "
    "furniture blockage_db",
}


@dataclass(frozen=True, kw_only=True)
class SimulationKeys:
    """The simulated world. The defaults are the paper's."""

    seed: Seed = 1
    noise_seed: Seed = 0
    channel: Literal["paper", "room"] = "paper"
    channel_file: Path | None = None
    direct_file: Path | None = None

    transmitter_position_m: Position | None = None
    surface_position_m: Position | None = None
    receiver_position_m: Position | None = None
    reference_gain_db: Decibels = -30.0
    path_loss_exponent: Annotated[float, Field(ge=0, le=10)] = 2.2
    direct_loss_db: Decibels | None = None
    rician_factor: NotNegative = 0.0
    correlation: Annotated[float, Field(ge=0, lt=1)] = 0.0
    dead_elements: Annotated[float, Field(ge=0, lt=1)] = 0.0
    chain_gain_spread_db: Annotated[float, Field(ge=0, le=60)] = 0.0
    chain_phase_spread_deg: Annotated[float, Field(ge=0, le=180)] = 0.0

    room_from_m: Corner = (-2.6, 0.0, -1.3)
    room_to_m: Corner = (3.4, 5.0, 1.7)
    wall_reflection: Fraction = 0.5
    furniture: Annotated[int, Field(ge=0, le=100)] = 0
    blockage_db: Annotated[float, Field(ge=0, le=300)] = 0.0
    pitch_m: Pitch | tuple[Pitch, Pitch] | None = None
    design_frequency_hz: Frequency | None = None
    walk_m: Annotated[float, Field(ge=0, le=1)] = 0.0
    move_m: Annotated[float, Field(gt=0, le=100)] | None = None

    drift_correlation: Annotated[float, Field(gt=0, le=1)] = 1.0
    drift_intervals: Count = 500
    moves_at: tuple[Count, ...] = ()

    efficiency: Annotated[float, Field(gt=0, le=1)] = 0.5
    saturation_w: Positive | None = None
    rectifier_threshold_w: NotNegative = 0.0
    reading_noise: Fraction = 0.0
    reading_noise_correlation: Annotated[float, Field(ge=0, lt=1)] = 0.0
    late_readings_s: Annotated[float, Field(ge=0, le=60)] = 0.0
    noise_floor_w: NotNegative = 0.0
    adc_step_w: NotNegative = 0.0
    highest_reading_w: Positive | None = None
    wild_readings: Fraction = 0.0
    flipped_bits: Fraction = 0.0

    fault_rate: Fraction = 0.0
    fault_kinds: tuple[FaultKind, ...] | None = None
    realtime: bool = False
    control: str | None = None

    # How the equipment really is, where it differs from the bench's own tables.
    transmitter: dict[str, Any] = field(default_factory=dict)
    surface: dict[str, Any] = field(default_factory=dict)
    receiver: dict[str, Any] = field(default_factory=dict)
    positioner: dict[str, Any] = field(default_factory=dict)

    @property
    def is_from_files(self) -> bool:
        return self.channel_file is not None or self.direct_file is not None

    @property
    def is_room(self) -> bool:
        return self.channel == "room" and not self.is_from_files

    @property
    def paper_positions_m(self) -> list[tuple[float, ...]]:
        """The transmitter, the surface and the receiver. Two coordinates mean a height of 0."""
        given = (self.transmitter_position_m, self.surface_position_m, self.receiver_position_m)
        pairs = zip(given, _PAPER_POSITIONS_M, strict=True)
        return [(*(place or usual), 0.0)[:3] for place, usual in pairs]

    def __post_init__(self) -> None:
        if self.channel == "paper" and len(set(self.paper_positions_m)) < 3:
            raise ValueError("two devices share one position; move them apart")
        other = "paper" if self.channel == "room" else "room"
        for name in CHANNEL_KEYS[other].split():
            if getattr(self, name) != getattr(SimulationKeys, name):
                raise ValueError(
                    f'{key_of(name)[0]} has no effect with channel = "{self.channel}"; '
                    f'remove it, or write channel = "{other}"'
                )
        if self.is_from_files and (self.walk_m or self.move_m):
            raise ValueError("a receiver cannot walk or move in a channel_file; remove one of them")
        if any(low >= high for low, high in zip(self.room_from_m, self.room_to_m, strict=True)):
            raise ValueError("each coordinate of room_from must be under that of room_to")

"""The description of the agents' hardware: speed, sleep, crashes and clocks."""

import dataclasses
import math
from collections.abc import Collection, Hashable, Mapping
from dataclasses import dataclass, field
from typing import Any

from ..network import Constant, Distribution, Uniform, checks
from ..network.distributions import as_distribution
from ..network.network import COORDINATOR, overridden
from ..network.streams import stream
from .sleep import Sleep


@dataclass(frozen=True)
class Stragglers:
    """A `fraction` of the agents, chosen by the seed, compute `slowdown` times slower.

    Their number is rounded to the nearest, and is at least one unless `fraction` is 0.
    """

    fraction: float
    slowdown: float

    def __post_init__(self) -> None:
        checks.share("fraction", self.fraction)
        checks.number("slowdown", self.slowdown, "a factor of 1 or more", 1, checks.LARGEST)

    def _choose(self, names: Mapping[Hashable, str], seed: int) -> set[Hashable]:
        count = max(math.floor(self.fraction * len(names) + 0.5), self.fraction > 0)
        lots = sorted(names, key=lambda label: stream(seed, "straggler", names[label]).random())
        return set(lots[:count])


@dataclass(frozen=True)
class Device:
    """One agent's checked conditions. Here `drift` and `offset` are exact, signed values."""

    compute: Distribution
    speed: float
    sleep: Sleep | None
    crash: float | None
    drift: float
    offset: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "compute", as_distribution("compute", self.compute))
        checks.positive("speed", self.speed)
        if self.sleep is not None and not isinstance(self.sleep, Sleep):
            raise TypeError(
                f"sleep is {self.sleep!r}; give a RandomSleep, DutyCycle or ScriptedSleep"
            )
        if self.crash is not None:
            checks.seconds("crash", self.crash, endless=True)
        below_one = math.nextafter(1, 0)
        checks.number("drift", self.drift, "a rate error below 1", -below_one, below_one)
        checks.number("offset", self.offset, "seconds", -checks.LARGEST, checks.LARGEST)

    @property
    def is_steady(self) -> bool:
        """Whether the same work always takes the same time."""
        law = self.compute
        return isinstance(law, Constant) or (isinstance(law, Uniform) and law.min == law.max)


@dataclass(frozen=True, kw_only=True)
class Devices:
    """The conditions at the agents. By default clocks are true and nobody sleeps.

    compute: seconds per unit of work, as a number or a law.
    speed: divides the compute time.
    stragglers: a `Stragglers`.
    sleep: a `RandomSleep`, `DutyCycle` or `ScriptedSleep`.
    crash: the time at which agents stop for good.
    drift, offset: the largest relative rate error and the largest offset of a clock. Each agent
        draws its own, evenly between minus and plus that.
    agents: other values for single agents, as in `{3: {"speed": 0.1, "crash": 5.0}}`. A `drift`,
        `offset` or `speed` given there is exact: it is not drawn, nor slowed by `stragglers`.
    """

    compute: Any = 0.01
    speed: float = 1.0
    stragglers: Stragglers | None = None
    sleep: Sleep | None = None
    crash: float | None = None
    drift: float = 0.0
    offset: float = 0.0
    agents: Mapping[Any, Mapping[str, Any]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.stragglers is not None and not isinstance(self.stragglers, Stragglers):
            raise TypeError(f"stragglers is {self.stragglers!r}; give Stragglers(0.1, 10)")
        common = common_device(self)
        checks.number("drift", self.drift, "the largest rate error, 0 or more", 0, 1)
        checks.seconds("offset", self.offset)
        checks.mapping("agents", self.agents, "{3: {'speed': 0.1}}")
        for label, changes in self.agents.items():
            overridden(common, changes, f"agent {label!r}")
        object.__setattr__(self, "agents", {label: dict(c) for label, c in self.agents.items()})


def common_device(devices: Devices) -> Device:
    return Device(**{f.name: getattr(devices, f.name) for f in dataclasses.fields(Device)})


def assign(
    devices: Devices, names: Mapping[Hashable, str], seed: int, extras: Collection[Hashable] = ()
) -> dict[Hashable, Device]:
    """Each agent's device. `extras` never straggle, so that they do not change who does."""
    for label in devices.agents:
        if label not in names and label != COORDINATOR:
            raise ValueError(f"there is no agent {label!r}; name only the graph's nodes")
    common = common_device(devices)
    assigned = dict.fromkeys(names, common)
    if devices.stragglers:
        slow = dataclasses.replace(common, speed=devices.speed / devices.stragglers.slowdown)
        regular = {label: name for label, name in names.items() if label not in extras}
        assigned.update(dict.fromkeys(devices.stragglers._choose(regular, seed), slow))
    if devices.drift or devices.offset:
        for label, name in names.items():
            drift, offset = stream(seed, "clock", name).uniform(-1, 1, 2).tolist()
            assigned[label] = dataclasses.replace(
                assigned[label], drift=drift * devices.drift, offset=offset * devices.offset
            )
    for label, changes in devices.agents.items():
        if label in names:
            assigned[label] = dataclasses.replace(assigned[label], **changes)
    return assigned

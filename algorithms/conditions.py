"""What the designer of a system knows about it beforehand."""

from dataclasses import dataclass

import networkx as nx

from ..agents import Devices
from ..agents.devices import common_device
from ..network import Network
from ..network.distributions import high
from ..network.loss import share_lost
from ..network.network import all_links, link_between, overridden, whole_graph


@dataclass(frozen=True, kw_only=True, eq=False)
class Conditions:
    """Nominal figures from which a solver can work out its defaults. None depends on the seed.

    graph: every link that is ever up.
    graphs: the graphs of a periodic sequence, or just `graph`.
    loss: the long-run share of messages that the worst link loses, outages aside.
    delay: seconds within which 99% of the messages on the slowest link arrive.
    bandwidth: scalars per second on the narrowest link.
    compute: seconds within which an ordinary agent does a unit of work, 99% of the time.
    slowest_compute: the same for the slowest agent.
    """

    graph: nx.Graph
    graphs: tuple[nx.Graph, ...]
    loss: float
    delay: float
    bandwidth: float
    compute: float
    slowest_compute: float


def conditions_of(network: Network, devices: Devices) -> Conditions:
    links = all_links(network)
    common = common_device(devices)
    slowdown = (
        devices.stragglers.slowdown if devices.stragglers and devices.stragglers.fraction else 1
    )
    ordinary = high(common.compute) / common.speed
    times = [ordinary * slowdown]
    for label, changes in devices.agents.items():
        device = overridden(common, changes, f"agent {label!r}")
        times.append(high(device.compute) / device.speed * (1 if "speed" in changes else slowdown))
    return Conditions(
        graph=whole_graph(network),
        graphs=tuple(getattr(network.graph, "graphs", [whole_graph(network)])),
        loss=max(share_lost(link.loss) for link in links),
        delay=max(high(link.delay) for link in links),
        bandwidth=min(link.bandwidth or float("inf") for link in links),
        compute=ordinary,
        slowest_compute=max(times),
    )


def check_way_back(network: Network, devices: Devices) -> None:
    """Refuse, for reliable rounds, a one-way link that can lose a message."""
    graph = whole_graph(network)
    timed = network.outages or getattr(network.graph, "dwell", None)
    for a, b in graph.edges if graph.is_directed() else ():
        sleep = devices.agents.get(b, {}).get("sleep", devices.sleep)
        lossy = timed or link_between(network, a, b).loss != 0 or (sleep and sleep.deaf)
        if lossy and not graph.has_edge(b, a):
            raise ValueError(
                f"the link from {a!r} to {b!r} can lose messages, and a lock-step solver has no "
                "way back for acknowledgments; link both ways"
            )

"""How cost and memory grow with agents and with time, and what watching and starting cost.

Each size runs in a process of its own, so that its peak memory is its own.
"""

import json
import resource
import statistics
import subprocess
import sys
import time
from pathlib import Path

import models

from straggler.agents.observer import Observers


def measure(agents, iterations):
    models.solved(models.Workload(5), 0, iterations=2)  # imports
    workload, start = models.Workload(agents), time.process_time()
    updates = models.solved(workload, 0, iterations=iterations).updates
    seconds = time.process_time() - start
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**10
    return {"seconds": seconds, "each": 1e6 * seconds / updates, "megabytes": megabytes}


def apart(agents, iterations):
    command = [sys.executable, __file__, str(agents), str(iterations)]
    found = json.loads(subprocess.run(command, check=True, capture_output=True).stdout)
    print(
        f"{agents:6,} agents, {iterations:5,} updates each: {found['seconds']:6.1f} CPU s, "
        f"{found['each']:4.0f} µs an update, {found['megabytes']:4.0f} MB"
    )
    return found


def watching_share():
    """The share of a run's CPU time that goes when the monitor and the audit are switched off."""
    from unittest.mock import patch

    def seconds():
        start = time.process_time()
        models.solved(workload, 0)
        return time.process_time() - start

    workload, attach, shares = models.Workload(100), Observers.attach, []
    for _ in range(5):
        watched = seconds()
        with patch.object(Observers, "attach", lambda self, observers: attach(self, ())):
            shares.append(1 - seconds() / watched)
    return statistics.median(shares)


def start_ratio():
    def seconds(*command):
        start = time.perf_counter()
        subprocess.run(command, check=True, capture_output=True)
        return time.perf_counter() - start

    straggler = Path(sys.executable).with_name("straggler")
    return statistics.median(
        seconds(straggler, "--help") / seconds(sys.executable, "-c", "import numpy")
        for _ in range(7)
    )


if __name__ == "__main__" and len(sys.argv) == 3:
    print(json.dumps(measure(*map(int, sys.argv[1:]))))
elif __name__ == "__main__":
    few, many = apart(100, 50), apart(10_000, 50)
    print(f"10,000 agents cost {many['each'] / few['each']:.2f} times as much an update as 100")
    short, long = apart(100, 300), apart(100, 3000)
    print(
        f"Ten times the time costs {long['seconds'] / short['seconds']:.1f} times the CPU and "
        f"{long['megabytes'] / short['megabytes']:.2f} times the memory"
    )
    print(f"The monitor and the audit take {watching_share():.0%} of a run")
    print(f"straggler --help takes {start_ratio():.2f} times as long as importing numpy")

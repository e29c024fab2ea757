"""The parts of asyncio that reach outside the simulation, and what a user is told about them."""

import asyncio
from typing import Any, NoReturn

_REAL = (
    "{} cannot be used inside a simulation, because they run on the wall clock; "
    "call functions directly, charge their cost with agent.compute, and talk with agent.send"
)
_REFUSED = {
    _REAL.format("threads"): "run_in_executor call_soon_threadsafe set_default_executor",
    _REAL.format("subprocesses"): "subprocess_exec subprocess_shell",
    _REAL.format("pipes"): "connect_read_pipe connect_write_pipe",
    _REAL.format("signals"): "add_signal_handler remove_signal_handler",
    _REAL.format("real sockets"): """
        create_connection create_server create_datagram_endpoint create_unix_connection
        create_unix_server connect_accepted_socket start_tls sendfile getaddrinfo getnameinfo
        add_reader add_writer remove_reader remove_writer sock_connect sock_accept sock_recv
        sock_recv_into sock_recvfrom sock_recvfrom_into sock_sendall sock_sendto sock_sendfile""",
    "an agent cannot run, stop or close the loop, which all agents share; "
    "await what is to be run, and return to stop": "run_forever run_until_complete stop close",
}


class SealedLoop(asyncio.AbstractEventLoop):
    """An event loop without threads, processes, signals or sockets, that no task can stop."""

    async def shutdown_default_executor(self, timeout: float | None = None) -> None:
        """There is none."""


def _refusal(name: str, reason: str) -> Any:
    def method(*args: Any, **kwargs: Any) -> NoReturn:
        raise RuntimeError(f"loop.{name}: {reason}")

    return method


for _reason, _names in _REFUSED.items():
    for _name in _names.split():
        setattr(SealedLoop, _name, _refusal(_name, _reason))

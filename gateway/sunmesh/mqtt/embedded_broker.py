"""A broker inside the gateway, for sites that name none. It has no users and stores nothing."""

import asyncio
import logging
import socket
import threading
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import contextmanager

from amqtt.broker import Broker
from amqtt.errors import BrokerError

from sunmesh.errors import SunmeshError

_ANYONE_MAY_CONNECT = {
    "amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}
}


def free_loopback_address() -> str:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return f"127.0.0.1:{probe.getsockname()[1]}"


@contextmanager
def embedded_broker(listen: str) -> Iterator[None]:
    """Serve MQTT at `HOST:PORT`, on a thread of its own."""
    for chatty in ("amqtt", "transitions"):
        logging.getLogger(chatty).setLevel(logging.CRITICAL)
    started: Future[tuple[asyncio.AbstractEventLoop, asyncio.Event]] = Future()

    async def serve() -> None:
        try:
            listeners = {"default": {"type": "tcp", "bind": listen}}
            broker = Broker({"listeners": listeners, "plugins": _ANYONE_MAY_CONNECT})
            await broker.start()
        except Exception as error:
            started.set_exception(error)
            return
        stop = asyncio.Event()
        started.set_result((asyncio.get_running_loop(), stop))
        await stop.wait()
        await broker.shutdown()

    thread = threading.Thread(target=lambda: asyncio.run(serve()), name="broker", daemon=True)
    thread.start()
    try:
        loop, stop = started.result()
    except BrokerError as error:
        raise SunmeshError(
            f"The embedded broker cannot listen on {listen}: {error.__cause__}. If a broker runs "
            f'there, write url = "mqtt://{listen}" under [mqtt]; if not, set listen to a free port.'
        ) from None
    try:
        yield
    finally:
        loop.call_soon_threadsafe(stop.set)
        thread.join(timeout=5)

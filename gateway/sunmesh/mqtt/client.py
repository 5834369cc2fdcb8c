"""A connection to the broker that mends itself.

paho's thread does no more than put what happens on a queue, so no message can end it. Messages are
acknowledged by hand: until the owner has stored one, the broker keeps it.
"""

import logging
import socket
import ssl
import sys
import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any
from urllib.parse import unquote

from paho.mqtt.client import Client, MQTTMessage, MQTTMessageInfo
from paho.mqtt.enums import CallbackAPIVersion, MQTTErrorCode
from paho.mqtt.reasoncodes import ReasonCode

from sunmesh.errors import SiteError
from sunmesh.mqtt.messages import Message
from sunmesh.site.addresses import parse_listen, parse_url
from sunmesh.site.schema import Mqtt
from sunmesh.site.secrets import password_of

log = logging.getLogger(__name__)

_KEEPALIVE_S = 60
_MOST_UNSENT = 30_000  # A broker that has stalled must not fill our memory.


@dataclass(frozen=True, slots=True)
class Delivery:
    message: Message
    packet: int
    qos: int
    session: int


@dataclass(frozen=True)
class Connected:
    """The broker has confirmed the subscriptions. It may have lost all that was retained."""


class BrokerClient:
    def __init__(
        self,
        settings: Mqtt,
        client_id: str,
        subscriptions: Sequence[str],
        deliver: Callable[[Delivery | Connected], None],
        will: Message | None = None,
        durable: bool = True,
    ) -> None:
        """With `durable`, the broker queues messages for `client_id` while this client is away."""
        self._subscriptions, self._deliver, self._will = subscriptions, deliver, will
        self._session = 0
        self.complaint = ""
        self._client = client = Client(
            CallbackAPIVersion.VERSION2, client_id, clean_session=not durable, manual_ack=True
        )
        self._host, self._port = _configure(client, settings)
        if will:
            client.will_set(will.topic, will.payload, qos=1, retain=will.retained)
        client.max_queued_messages_set(_MOST_UNSENT)
        client.reconnect_delay_set(1, 8)
        client.on_socket_open = send_without_delay
        client.on_connect = self._on_connect
        client.on_connect_fail = self._on_connect_fail
        client.on_subscribe = self._on_subscribe
        client.on_disconnect = self._on_disconnect
        client.on_message = self._on_message

    @property
    def address(self) -> str:
        return f"{self._host}:{self._port}"

    @property
    def connected(self) -> bool:
        return self._client.is_connected()

    def start(self) -> None:
        self._client.connect_async(self._host, self._port, _KEEPALIVE_S)
        self._client.loop_start()
        assert self._client._thread is not None  # paho has no public way to tell that it has died.
        self.thread: threading.Thread = self._client._thread

    def close(self) -> None:
        """Say what the will would have said, and leave."""
        if self._will and (sent := self.publish(self._will)):
            sent.wait_for_publish(timeout=5)
        self._client.on_disconnect = None
        self._client.disconnect()
        self._client.loop_stop()
        del self._client  # paho closes its wake-up sockets only when it is collected.

    def publish(self, message: Message) -> MQTTMessageInfo | None:
        """Send at QoS 1. Nothing is kept for a broker that is away; see `Connected`."""
        if not self.connected:
            return None
        sent = self._client.publish(message.topic, message.payload, 1, message.retained)
        return sent if sent.rc == MQTTErrorCode.MQTT_ERR_SUCCESS else None

    def acknowledge(self, delivery: Delivery) -> None:
        # After a reconnect the number may belong to another message. This one will come again.
        if delivery.session == self._session:
            self._client.ack(delivery.packet, delivery.qos)

    def _on_connect(
        self, client: Client, _data: Any, _flags: Any, reason: ReasonCode, _: Any
    ) -> None:
        if reason.is_failure:
            self._complain(f"refuses the connection ({reason}); check [mqtt] username and password")
        else:
            client.subscribe([(topic, 1) for topic in self._subscriptions])

    def _on_connect_fail(self, _client: Client, _data: Any) -> None:
        self._complain(f"cannot be reached ({sys.exception()})")

    def _on_subscribe(
        self, _client: Client, _data: Any, _packet: int, reasons: list[ReasonCode], _: Any
    ) -> None:
        for topic, reason in zip(self._subscriptions, reasons, strict=False):
            if reason.is_failure:
                log.error("The broker refuses a subscription to %s; check its ACL", topic)
        self.complaint = ""
        log.info("Connected to the broker at %s", self.address)
        self._deliver(Connected())

    def _on_disconnect(self, *_: Any) -> None:
        self._session += 1
        if not self.complaint:
            self._complain("closed the connection")

    def _on_message(self, _client: Client, _data: Any, received: MQTTMessage) -> None:
        try:
            topic = received.topic
        except UnicodeDecodeError:
            topic = ""
        message = Message(topic, bytes(received.payload), received.retain, received.dup)
        self._deliver(Delivery(message, received.mid, received.qos, self._session))

    def _complain(self, complaint: str) -> None:
        if complaint != self.complaint:
            log.warning("The broker at %s %s; still trying", self.address, complaint)
        self.complaint = complaint


def send_without_delay(_client: Client, _data: Any, connection: Any) -> None:
    """Nagle's algorithm would hold each small packet back for the last one's delayed ACK."""
    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)


def _configure(client: Client, settings: Mqtt) -> tuple[str, int]:
    """Give the client its credentials and certificates; return the broker's host and port."""
    if settings.url is None:
        return parse_listen(settings.listen)
    url = parse_url(settings.url, ("mqtt", "mqtts"))
    if username := settings.username or unquote(url.username or ""):
        client.username_pw_set(username, password_of(settings) or unquote(url.password or ""))
    if url.scheme == "mqtts":
        client.tls_set_context(_tls(settings))
    return url.hostname or "", url.port or (8883 if url.scheme == "mqtts" else 1883)


def _tls(settings: Mqtt) -> ssl.SSLContext:
    key, file = "ca_file", settings.ca_file
    try:
        context = ssl.create_default_context(cafile=file)
        if settings.cert_file:
            key, file = "cert_file", settings.cert_file
            context.load_cert_chain(file, settings.key_file)
    except OSError as error:
        reason = error.strerror or error
        raise SiteError(f"mqtt.{key}: {file}: {reason}; name a readable PEM file") from None
    return context

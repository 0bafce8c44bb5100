"""The MLLP connection to the receiver, with one message in flight."""

import asyncio
import contextlib
import ssl
from typing import Any, Final, NamedTuple

import hl7
from hl7.mllp import InvalidBlockError, open_hl7_connection

from cotside_plugins.bridges.hl7.messages import Hl7Message

ACCEPTED: Final = ("AA", "CA")
MOST_PATIENCE: Final = 8
"""The wait doubles at each timeout, up to this many times the setting, so that a slow receiver is still served."""
LEAST_GRACE_S: Final = 1.0


class UnreachableError(Exception):
    """There is no connection, so the message was not sent."""


class UnansweredError(Exception):
    """The message may or may not have arrived."""


class Answer(NamedTuple):
    code: str
    message_id: str
    reason: str

    @property
    def accepted(self) -> bool:
        return self.code in ACCEPTED


class Receiver:
    def __init__(self, host: str, port: int, tls: ssl.SSLContext | None, timeout_s: float) -> None:
        self.address = f"[{host}]:{port}" if ":" in host else f"{host}:{port}"
        self.connections = 0
        self._host, self._port, self._tls = host, port, tls
        self._timeout_s = self._patience_s = timeout_s
        self._streams: tuple[Any, Any] | None = None
        self._deadline: asyncio.Timeout | None = None
        self._answered_in_s = timeout_s

    async def send(self, message: Hl7Message) -> Answer:
        if self._streams:
            # Some receivers hang up after each message, or when idle. That is no failure.
            with contextlib.suppress(ConnectionError):
                return await self._exchange(message, *self._streams)
        try:
            async with asyncio.timeout(self._timeout_s):
                self._streams = await open_hl7_connection(self._host, self._port, ssl=self._tls)
        except (OSError, UnicodeError) as error:
            raise UnreachableError(str(error) or "it does not answer") from None
        self.connections += 1
        try:
            return await self._exchange(message, *self._streams)
        except ConnectionError as error:
            raise UnansweredError(str(error)) from None

    def hurry(self) -> None:
        """Give the message in flight no longer than this receiver's last answer would lead one to expect."""
        if self._deadline and not self._deadline.expired() and (due_s := self._deadline.when()):
            grace_s = max(LEAST_GRACE_S, 2 * self._answered_in_s)
            self._deadline.reschedule(min(due_s, asyncio.get_running_loop().time() + grace_s))

    def close(self) -> None:
        if self._streams:
            self._streams[1].transport.abort()
            self._streams = None

    async def _exchange(self, message: Hl7Message, reader: Any, writer: Any) -> Answer:
        clock = asyncio.get_running_loop().time
        sent_s = clock()
        try:
            async with asyncio.timeout(self._patience_s) as self._deadline:
                if reader.at_eof():
                    raise EOFError
                writer.writeblock(message.text.encode())
                await writer.drain()
                while not _answers(answer := _parse(await reader.readblock()), message):
                    pass
        except TimeoutError:
            self.close()
            self._patience_s = min(2 * self._patience_s, MOST_PATIENCE * self._timeout_s)
            raise UnansweredError(f"no acknowledgement came in {clock() - sent_s:.1f} s") from None
        except (OSError, EOFError) as error:
            self.close()
            raise ConnectionError(getattr(error, "strerror", None) or "it closed the connection") from None
        except (InvalidBlockError, ValueError):
            self.close()
            raise UnansweredError("its answer is not an HL7 acknowledgement in an MLLP frame") from None
        finally:
            self._deadline = None
        self._answered_in_s = clock() - sent_s
        if self._answered_in_s < self._timeout_s:
            self._patience_s = self._timeout_s
        return answer


def _answers(answer: Answer, message: Hl7Message) -> bool:
    """Some receivers answer twice. One that could not read a message cannot name it in its rejection."""
    return answer.message_id == message.id or not (answer.message_id or answer.accepted)


def _parse(block: bytes) -> Answer:
    try:
        reply = hl7.parse(block.decode(errors="replace").replace("\r\n", "\r").replace("\n", "\r"))
        _, code, message_id, reason, *_ = [*map(str, reply.segment("MSA")), "", "", ""]
        errors = [str(segment) for segment in reply if str(segment[0]) == "ERR"]
    except (hl7.HL7Exception, LookupError, AssertionError) as error:
        raise ValueError(error) from None
    return Answer(code.strip(), message_id.strip(), " ".join([reason, *errors]).strip()[:200])

"""What the pages have in common."""

from dataclasses import dataclass
from typing import Any

from textual.containers import Container
from textual.message import Message

from cotside.tui.daemon_link import DaemonLink
from cotside.tui.dialogs import Confirm


@dataclass
class DaemonRequest(Message):
    """Asks the app to send this to the daemon, and then to show `done` or the daemon's refusal."""

    op: str
    arguments: dict[str, Any]
    done: str = ""
    question: Confirm | None = None
    """The user must agree to it first."""


@dataclass
class Notice(Message):
    """A line to show for a few seconds, under whichever page is in front."""

    text: str
    failure: bool = False


class Page(Container):
    def __init__(self, link: DaemonLink) -> None:
        super().__init__(id=type(self).__name__.lower().removesuffix("page"))
        self.link = link
        self.state = link.state

    def enter(self) -> None:
        """The page has come to the front, and should take the keyboard."""
        self.focus()

    def show(self) -> None:
        """The status has changed. Only the page in front is told."""

    def next_frame(self) -> None:
        """Called several times a second, for what moves."""

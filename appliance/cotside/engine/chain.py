"""One plugin for each stage, wired together."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any, TypeVar

from cotside.api import STALE_S, Context, CotsideError, Needs, Stream
from cotside.engine import nodes
from cotside.engine.choice import Choice
from cotside.engine.config import Config

MAX_LOOKAHEAD_S = 15.0

N = TypeVar("N", bound=nodes.Node)


class Chain:
    """Its plugins first see sample `start`. Stages that a change does not reach are shared with the `old` chain."""

    def __init__(self, config: Config, stream: Stream, feed: nodes.InputFeed, start: int, old: "Chain | None" = None):
        for choice in (*config.stages.values(), *config.analyzers.values()):
            _check_channels(choice, stream)
        self.config = config
        self.start = start
        self.needs = _joint_needs(config.stages.values())
        self._shareable = old.nodes if old and old.needs == self.needs else ()

        context = Context(stream, config.device.profile)
        self.quality = self._node(nodes.QualityNode, "quality", context, feed, self.needs)
        self.filter = self._node(nodes.FilterNode, "filter", context, self.quality)
        self.qrs = self._node(nodes.QrsNode, "qrs", context, self.filter)
        self.context = replace(context, beat_latency=self.qrs.lookahead)
        self.remover = self._node(nodes.RemoverNode, "ecg_removal", self.context, self.qrs)
        self.trigger = self._node(nodes.TriggerNode, "trigger", self.context, self.remover)
        self.envelope = self._node(nodes.EnvelopeNode, "envelope", self.context, self.remover)
        self.breath = self._node(nodes.BreathNode, "breath", self.context, self.envelope)

        self.trigger_path = (self.quality, self.filter, self.qrs, self.remover, self.trigger)
        """The stages that a trigger needs. They run on every block."""
        self.deferred = (self.envelope, self.breath)
        """The stages that can run later, on larger blocks."""
        self.nodes: tuple[nodes.Node, ...] = (*self.trigger_path, *self.deferred)
        self._shareable = ()
        self.lookahead_s = self.trigger.lag / stream.rate_hz
        """How long a trigger waits for later samples."""
        self.lookahead_too_long = self.lookahead_s > STALE_S
        """Whether the chain looks too far ahead to drive a ventilator."""
        if (total_s := max(self.trigger.lag, self.envelope.lag) / stream.rate_hz) > MAX_LOOKAHEAD_S:
            raise CotsideError(
                f"These plugins together look {total_s:.1f} s ahead, and the limit is {MAX_LOOKAHEAD_S:.0f} s. "
                "Shorten their windows."
            )

    def _node(self, kind: type[N], stage: str, context: Context, feed: nodes.Feed, *extra: Any) -> N:
        choice = self.config.stages[stage]
        for node in self._shareable:
            if isinstance(node, kind) and (node.choice, node.context, node.feed) == (choice, context, feed):
                return node
        return kind(choice, context, feed, self.start, *extra)

    @property
    def processed_to(self) -> int:
        """The index up to which every stage has produced its output."""
        return min(self.trigger.head, self.breath.head)


def _joint_needs(choices: Iterable[Choice]) -> Needs:
    needs: list[Needs] = [choice.plugin.needs for choice in choices]
    return Needs(emg=max(need.emg for need in needs), ecg=any(need.ecg for need in needs))


def _check_channels(choice: Choice, stream: Stream) -> None:
    needs: Needs = choice.plugin.needs
    emg = len(stream.columns("emg"))
    who = f"The {choice.stage} plugin {choice.name!r}"
    if not needs.emg <= emg <= needs.most_emg:
        wanted = f"at least {needs.emg}" if emg < needs.emg else f"at most {needs.most_emg}"
        raise CotsideError(
            f"{who} needs {wanted} EMG channels, and the input has {emg}. "
            "Name them with --emg or in the [source] table, or pick another plugin."
        )
    if needs.ecg and not stream.columns("ecg"):
        raise CotsideError(
            f"{who} needs an ECG channel, and the input has none. "
            "Name one with --ecg or in the [source] table, or pick another plugin."
        )

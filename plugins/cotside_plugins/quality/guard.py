"""The default quality check. `_contact` and `_movement` read the signs; this module turns them into flags.

A sign raises its flag on the sample that shows it. A loose lead first shows as a jolt, a rail or hum, which stop the
trigger at once, and is called `LEAD_OFF` when that has lasted. Each flag is held a while, so that none chatters.
"""

from typing import Final

import numpy as np

from cotside.api import (
    CLIPPED,
    FLAT,
    HUM,
    LEAD_OFF,
    LEARNING,
    LOST,
    MOVEMENT,
    Block,
    Context,
    Flags,
    Floats,
    Params,
    QualityCheck,
    param,
)
from cotside.api.kernels import Record, Records, kernel, records
from cotside_plugins.dsp import blanking
from cotside_plugins.quality import _bands, _contact, _movement
from cotside_plugins.quality._bands import TICKS_PER_S

_UNUSABLE: Final = LOST | LEAD_OFF | CLIPPED | FLAT

_HOLD: Final = 100
"""The ticks for which `LEAD_OFF` and `HUM` outlast their last sign, and the most for which `LEARNING` follows them."""
_JOLT_HOLD: Final = 15
"""The ticks for which a jolt, or a sample that cannot be used, disturbs the filters of the later stages."""


class GuardParams(Params):
    learning_s: float = param(3.0, "How much signal is only learnt from at the start", unit="s", ge=1, le=60, adult=6.0)
    movement_uv: float = param(
        45.0, "The least swing of the baseline within 50 ms that counts as movement", unit="µV", ge=5, le=1e5
    )
    hum_uv: float = param(1500.0, "Mains of a larger amplitude is too strong to cancel", unit="µV", ge=10, le=1e5)
    longest_breath_s: float = param(
        1.5, "Noise that hides the heart for longer than this is a loose lead", unit="s", ge=0.2, le=60, adult=4.5
    )


class Guard(QualityCheck[GuardParams]):
    """Flags loose leads, clipping, silence, strong mains and movement, against what is usual for each channel."""

    def __init__(self, params: GuardParams, context: Context) -> None:
        super().__init__(params, context)
        stream = context.stream
        columns = stream.columns("emg", "ecg", "intercostal")
        self._channels = records(
            len(columns),
            column=0,
            bands=_bands.bands(self.rate_hz),
            contact=_contact.contact(
                self.rate_hz, longest_breath_s=params.longest_breath_s, strongest_hum_uv=params.hum_uv
            ),
            movement=_movement.movement(smallest_uv=params.movement_uv, period_s=params.longest_breath_s),
            blanker=blanking.blanker(self.rate_hz, context.profile),
            longest_bridge=stream.longest_bridge,
            lost=0,
            held=LEARNING,
            seen=0,
            was_unusable=True,
            learning=round(params.learning_s * TICKS_PER_S),
            recovery=0,
            suspect_ticks=0,
            loose_hold=0,
            hum_hold=0,
            jolt_hold=0,
        )
        self._channels["column"] = columns
        self._channels["contact"]["limit_uv"] = [stream.channels[column].limit for column in columns]

    def process(self, block: Block) -> Flags:
        flags = np.zeros(block.raw.shape, np.uint8)
        _check(self._channels, block.raw, block.flags, flags)
        return flags


@kernel
def _check(channels: Records, raw: Floats, given: Flags, flags: Flags) -> None:
    for i in range(len(channels)):
        channel: Record = channels[i]
        for row in range(len(raw)):
            flags[row, channel.column] = _sample(channel, raw[row, channel.column], given[row, channel.column])


@kernel
def _sample(channel: Record, value_uv: float, given: int) -> int:
    # A lost sample repeats the last good one, which says nothing about the lead.
    own = 0 if given & LOST else _contact.stuck_flag(channel.contact, channel.bands, value_uv)
    unusable = (given | own) & _UNUSABLE
    channel.lost = channel.lost + 1 if given & LOST else 0
    if unusable == LOST and channel.lost <= channel.longest_bridge and not channel.was_unusable:
        unusable = 0
    if channel.was_unusable and not unusable:
        blanking.restart(channel.blanker, value_uv)
        _bands.settle(channel.bands, value_uv)
        channel.held |= LEARNING
    channel.was_unusable = unusable != 0
    channel.seen |= unusable
    ticked = _bands.push(
        channel.bands, value_uv if unusable else blanking.step(channel.blanker, value_uv, channel.lost > 0)
    )
    if _contact.is_jolt(channel.contact, channel.bands):
        channel.jolt_hold = _JOLT_HOLD
        channel.held |= MOVEMENT
    if ticked:
        channel.held = _tick(channel)
        channel.seen = 0
    flags: int = own | channel.held
    return flags


@kernel
def _tick(channel: Record) -> int:
    """The flags that hold until the next tick."""
    contact, bands = channel.contact, channel.bands
    too_large = _contact.is_too_large(bands, bands.fast_uv2)
    if too_large:
        channel.jolt_hold = _JOLT_HOLD
    disturbed = bool(channel.seen or channel.jolt_hold or channel.loose_hold)
    _contact.update_levels(contact, bands, channel.learning > 0, disturbed)
    if _is_loose(channel, too_large):
        channel.loose_hold = _HOLD
    if _contact.is_humming(contact, bands) and not channel.seen:
        channel.hum_hold = _HOLD
    moving = _movement.tick(channel.movement, bands, channel.learning > 0, disturbed)

    if channel.seen or channel.loose_hold:
        # One of the two is taken off again below, so `LEARNING` lasts about as long as the fault did.
        channel.recovery = min(max(channel.recovery + 2, _JOLT_HOLD), _HOLD)
    flags = LEARNING if channel.learning or channel.recovery else 0
    if channel.loose_hold:
        flags = LEAD_OFF
    elif not channel.seen:
        flags |= (MOVEMENT if moving or channel.jolt_hold else 0) | (HUM if channel.hum_hold else 0)

    channel.learning = max(channel.learning - (not disturbed), 0)
    channel.recovery = max(channel.recovery - 1, 0)
    channel.loose_hold = max(channel.loose_hold - 1, 0)
    channel.hum_hold = max(channel.hum_hold - 1, 0)
    channel.jolt_hold = max(channel.jolt_hold - 1, 0)
    return flags


@kernel
def _is_loose(channel: Record, too_large: bool) -> bool:
    """One jolt or a clipped beat is no loose lead, and nor is noise or hum through which the heart can be seen."""
    clipped = channel.seen & CLIPPED != 0
    hidden = _contact.is_heart_hidden(channel.contact, channel.bands, too_large)
    if not (too_large or clipped):
        channel.suspect_ticks = max(channel.suspect_ticks - 1, 0)
        return hidden
    channel.suspect_ticks = min(channel.suspect_ticks + 1, _contact.LEAP)
    more_than_hum = clipped or _contact.is_too_large(channel.bands, channel.bands.humless_uv2)
    return bool(hidden or channel.loose_hold or (more_than_hum and channel.suspect_ticks == _contact.LEAP))

"""Fills in what is too brief to be worth losing a breath for: a pacing spike, or a few lost samples.

A spike bends the signal more sharply than a heart can, and far more than it has lately been bending. The signal is held
until the bending is over, and then joined on without a step, so that the pacemaker's recharge leaves no edge. A leap
that does not come back is an electrode's, and is let through.

A small click is no sharper than a QRS complex can be, but it comes with no slope before it. Since a beat can do that
too, such clicks are blanked only while they recur, and each has been seen to be over at once.
"""

from typing import Final

from cotside.api import Profile
from cotside.api.kernels import Record, kernel, records
from cotside_plugins.dsp.iir import TINY

_SHARPEST_UV_MS2: Final = 400.0
"""Twice the second derivative of a 2.5 mV R wave in a QRS complex of 35 ms."""
_CLICK: Final = 0.05
"""The least bend of a click, as a share of that."""
_ABRUPT: Final = 6.0
_ABRUPT_S: Final = 0.003
"""A click's bend is so many times the slope and bend over this time before it, and soon after."""
_LEAP: Final = 8.0
"""A spike's bend over the recent mean. Gaussian EMG reaches this once in a thousand million samples."""
_SPIKE_S: Final = 0.025
"""The longest blanking. A pacing pulse lasts up to 2 ms, and a recorder's filter can ring for ten times that."""
_SLOWEST_PACING_S: Final = 2.0
"""Pacemakers go down to 30 a minute."""


def blanker(rate_hz: float, profile: Profile) -> Record:
    """A rodent's EMG and QRS complex are as sharp as a spike, so there only lost samples are filled in."""
    made: Record = records(
        sharpest_uv=1e9 if profile == "rodent" else _SHARPEST_UV_MS2 * max(1000 / rate_hz, 1) ** 2,
        longest=round(_SPIKE_S * rate_hz),
        pace=1 / (_SPIKE_S * rate_hz),
        fast_pace=min(1 / (_ABRUPT_S * rate_hz), 0.5),
        activity_uv=0.0,
        click_uv=0.0,
        click_ends=0,
        clicks=0,
        clicks_expected=0,
        given_uv=0.0,
        rise_uv=0.0,
        slope_uv=0.0,
        bend_uv=0.0,
        mean_bend_uv=0.0,
        blanked=0,
        away_for=0,
        turns=0,
        slowest=round(_SLOWEST_PACING_S * rate_hz),
        expected=0,
        height_uv=0.0,
        offset_uv=0.0,
        filled_uv=0.0,
    )[0]
    return made


@kernel
def restart(blanker: Record, value_uv: float) -> None:
    """Carry on from this value, after a gap."""
    blanker.given_uv = blanker.filled_uv = value_uv
    blanker.rise_uv = blanker.slope_uv = blanker.offset_uv = 0.0
    blanker.blanked, blanker.mean_bend_uv = 0, blanker.sharpest_uv


@kernel
def step(blanker: Record, value_uv: float, lost: bool) -> float:
    """The sample without any spike. A lost one carries on the signal's slope."""
    rise_uv = blanker.slope_uv if lost else value_uv - blanker.given_uv
    bend_uv = abs(rise_uv - blanker.rise_uv)
    blanker.given_uv += rise_uv
    # A recorder's filter may ring ahead of each spike. Once there are spikes, a zigzag is the start of the next.
    # A product, since the processor cannot foresee a branch on the EMG's sign.
    blanker.turns = (blanker.turns + 1) * (rise_uv * blanker.rise_uv < 0)
    zigzags = blanker.expected > 0 and blanker.turns > 1 and abs(rise_uv + blanker.rise_uv) < bend_uv / 2
    blanker.expected -= 1
    is_leap = bend_uv > _LEAP * blanker.mean_bend_uv
    is_click = _is_recurring_click(blanker, max(bend_uv, abs(rise_uv)), is_leap)
    if blanker.blanked or is_click or (is_leap and (zigzags or bend_uv > blanker.sharpest_uv)):
        _blank(blanker, max(bend_uv, blanker.bend_uv))
        # So that what goes on bending this sharply soon stops being blanked.
        blanker.mean_bend_uv *= 1 + 2 * blanker.pace
    else:
        blanker.mean_bend_uv += blanker.pace * (bend_uv + TINY - blanker.mean_bend_uv)
        blanker.slope_uv += 0.5 * (rise_uv + TINY - blanker.slope_uv)
        blanker.offset_uv += TINY - blanker.pace * blanker.offset_uv
        blanker.filled_uv = blanker.given_uv - blanker.offset_uv
    blanker.rise_uv, blanker.bend_uv = rise_uv, bend_uv
    filled_uv: float = blanker.filled_uv
    return filled_uv


@kernel
def _is_recurring_click(blanker: Record, activity_uv: float, is_leap: bool) -> bool:
    is_click = is_leap and activity_uv > max(_CLICK * blanker.sharpest_uv, _ABRUPT * blanker.activity_uv)
    blanker.clicks_expected -= 1
    blanker.click_ends -= 1
    if blanker.click_ends > 0:
        blanker.click_uv = max(blanker.click_uv, activity_uv)
    elif is_click:
        blanker.click_uv, blanker.click_ends = activity_uv, blanker.longest // 3
    elif blanker.click_ends == 0 and _ABRUPT * activity_uv < blanker.click_uv:
        # A spiky EMG gives one or two by chance.
        blanker.clicks = blanker.clicks + 1 if blanker.clicks_expected > 0 else 1
        blanker.clicks_expected = blanker.slowest // 2
    if not (is_click or blanker.click_ends > 0):
        blanker.activity_uv += blanker.fast_pace * (activity_uv + TINY - blanker.activity_uv)
    recur = blanker.clicks > 2 and blanker.clicks_expected > 0
    return bool(is_click and recur and blanker.click_ends == blanker.longest // 3)


@kernel
def _blank(blanker: Record, bend_uv: float) -> None:
    away_uv = blanker.given_uv - blanker.offset_uv - blanker.filled_uv
    blanker.height_uv = max(blanker.height_uv if blanker.blanked else 0.0, abs(away_uv))
    blanker.blanked += 1
    blanker.slope_uv = 0.0
    returned = abs(away_uv) < max(blanker.height_uv, blanker.sharpest_uv) / 2
    blanker.away_for = 0 if returned or blanker.blanked == 1 else blanker.away_for + 1
    if returned and bend_uv < max(blanker.height_uv / 50, _LEAP * blanker.mean_bend_uv):
        if blanker.height_uv > blanker.sharpest_uv:
            blanker.expected = blanker.slowest
        blanker.offset_uv += away_uv
        blanker.blanked = 0
    elif blanker.blanked > blanker.longest or blanker.away_for > blanker.longest // 4:
        blanker.blanked, blanker.mean_bend_uv = 0, max(bend_uv, blanker.mean_bend_uv)

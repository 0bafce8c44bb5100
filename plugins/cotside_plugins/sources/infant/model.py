"""The simulated patient, as the electrodes see it.

Samples are made a stretch at a time. Each part of the model draws from a random generator of its own, in order of
time, so the samples do not depend on how long the stretches are.
"""

import math
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from cotside.api import STEPS_PER_UV, Channel, CotsideError, Floats, Profile, Samples, Stream, nearest
from cotside_plugins.sources.infant import heart, montage
from cotside_plugins.sources.infant.breathing import RespiratoryModel, RespiratorySignals
from cotside_plugins.sources.infant.disturbances import Disturbances, PatientModels
from cotside_plugins.sources.infant.params import DisturbanceParams, InfantParams
from cotside_plugins.sources.infant.pickup import RAIL_UV, Mains, Pickup
from cotside_plugins.sources.infant.textures import MuscleNoise
from cotside_plugins.sources.infant.timeline import EpisodeSchedule, Kind, ScheduledEpisode

TRUTH_VERSION = 1

COMMANDS: dict[str, tuple[Kind | Literal["pump"], float]] = {
    "apnea": ("apnea", 30.0),
    "bradycardia": ("bradycardia", 20.0),
    "tachycardia": ("tachycardia", 30.0),
    "asystole": ("asystole", 10.0),
    "movement": ("movement", 5.0),
    "lead-off": ("lead_off", 10.0),
    "interference": ("pump", 40.0),
}
"""The episode or disturbance that each command starts, and its duration in seconds."""

_MIN_CHUNK_S = 0.15
_MAX_CHUNK = 16_384
_COMMAND_DELAY_S = _MIN_CHUNK_S + heart.LEAD_S + 0.05
"""A command acts just after the signal that may already have been generated."""
_PEAK_FLOW_ML_S: dict[Profile, float] = {"neonate": 30.0, "adult": 500.0, "rodent": 10.0}
_MARKER_S = 0.01
_PUMP_HZ, _PUMP_TO_EMG = 117.0, 3.0
"""The command `interference` gives a buzz in the EMG's band, at any sample rate, that is larger than a breath."""


class Infant:
    """`profile` names the patient in the truth. Without `keep_truth`, memory stays bounded however long it runs."""

    def __init__(self, params: InfantParams, profile: Profile = "neonate", *, keep_truth: bool = True) -> None:
        self.params = params
        self.profile = profile
        self.position = 0
        """The index of the next sample."""
        self._keep_truth = keep_truth
        self._leads = montage.leads(params)
        self.stream = Stream(params.rate_hz, self._channels())

        # Adding a channel changes nothing on the others.
        events, lungs, pulse, mains, ribs, regions, leads, ward = np.random.default_rng(params.seed).spawn(8)
        self._timeline = EpisodeSchedule(params, events, keep=keep_truth)
        self._breathing = RespiratoryModel(params, lungs, self._timeline, keep=keep_truth)
        self._heart = heart.HeartModel(params, pulse, self._timeline, keep=keep_truth)
        self._mains = Mains(params, mains)
        self._intercostal, *self._regions = (
            MuscleNoise(rng, params.rate_hz, params.emg_low_hz, params.emg_high_hz, params.spikiness)
            for rng in (ribs, *regions.spawn(len(self._leads[0].diaphragm)))
        )
        self._pickups = [
            Pickup(params, rng, self._timeline, first=not i) for i, rng in enumerate(leads.spawn(len(self._leads)))
        ]
        patient = PatientModels(params, self._breathing, self._heart, self._mains, keep_truth)
        self._disturbances = Disturbances(patient, ward, len(self._leads))
        self._ready = Samples.gap(0, len(self.stream.channels))
        self._ready_emg: Floats = np.empty((0, len(self.stream.columns("emg"))))

    @property
    def stimuli(self) -> list[float]:
        """The times of the stimuli so far, if the truth is kept."""
        now_s = self.position / self.params.rate_hz
        return [e.start for e in self._timeline.history if e.kind == "stimulus" and e.start < now_s]

    def take(self, count: int) -> Samples:
        """The next `count` samples."""
        return self.take_with_emg(count)[0]

    def take_with_emg(self, count: int) -> tuple[Samples, Floats]:
        """The next `count` samples, and the pure diaphragm EMG in them: a column per EMG channel, in µV."""
        if count > len(self._ready):
            self._render_ahead(count)
        taken = self._ready[:count], self._ready_emg[:count]
        self._ready, self._ready_emg = self._ready[count:], self._ready_emg[count:]
        self._disturbances.add_inflations(self.position, taken[0])
        self.position += count
        return taken

    def trigger(self, t: float) -> None:
        """Tell the `ventilator` disturbance, if there is one, of a trigger at `t` seconds."""
        self._disturbances.trigger(t, self.position)

    def command(self, name: str) -> None:
        """Start an episode, 0.6 s from now. An apnea comes `apnea_fade_s` later still."""
        if (command := COMMANDS.get(name.replace("_", "-"))) is None:
            raise CotsideError(f"The simulated patient knows no command {name!r}. {nearest(name, COMMANDS)}")
        kind, duration_s = command
        start_s = self.position / self.params.rate_hz + _COMMAND_DELAY_S
        if kind == "apnea":
            start_s += self.params.apnea_fade_s
        if kind == "pump":
            size_uv = _PUMP_TO_EMG * self.params.emg_uv
            # Not validated: building a validator would hold up the loop that reads the samples.
            self._disturbances.add(
                DisturbanceParams.model_construct(
                    kind=kind, start_s=start_s, duration_s=duration_s, size_uv=size_uv, hz=_PUMP_HZ
                )
            )
        else:
            self._timeline.add(ScheduledEpisode(start_s, start_s + duration_s, kind))

    def truth(self) -> dict[str, Any]:
        """All that has happened in the samples taken so far, in JSON's types. Times are in seconds."""
        if not self._keep_truth:
            raise ValueError("this infant was made with keep_truth=False")
        seconds = self.position / self.params.rate_hz

        def spans(kind: Kind) -> list[list[float]]:
            episodes = sorted(e for e in self._timeline.history if e.kind == kind and e.start < seconds)
            return [[round(e.start, 6), round(min(e.end, seconds), 6)] for e in episodes]

        movement, lead_off = sorted(spans("movement") + spans("pop")), spans("lead_off")
        disturbances = self._disturbances.truth(seconds)
        disturbed = movement or lead_off or disturbances
        return {
            "version": TRUTH_VERSION,
            "profile": self.profile,
            "group": "disturbed" if self.profile == "neonate" and disturbed else self.profile,
            "reference": "neural onset",
            "exact_beats": True,
            "seconds": seconds,
            "breaths": [
                {"onset": round(onset, 6), "end": round(end, 6), "peak_uv": round(peak_uv, 3)}
                for onset, end, peak_uv in self._breathing.breaths
                if onset < seconds
            ],
            "beats": [round(t, 6) for t in self._heart.beats if t < seconds],
            "pauses": [[round(a, 6), round(min(b, seconds), 6)] for a, b in self._breathing.pauses if a < seconds],
            "movement": movement,
            "lead_off": lead_off,
            "bradycardia": spans("bradycardia"),
            "tachycardia": spans("tachycardia"),
            "asystole": spans("asystole"),
            "disturbances": disturbances,
            "stimuli": self.stimuli,
            "params": self.params.model_dump(mode="json"),
        }

    def _channels(self) -> tuple[Channel, ...]:
        channels = [Channel(lead.label, lead.role, limit=RAIL_UV) for lead in self._leads]
        if self.params.flow:
            channels.append(Channel("Flow", "reference", "mL/s"))
        if self.params.stimulus_interval_s:
            channels.append(Channel("Stimulus", "unused", ""))
        return tuple(channels)

    def _render_ahead(self, count: int) -> None:
        done = len(self._ready)
        total = max(count, done + self.stream.samples(_MIN_CHUNK_S))
        ready = Samples.of(np.empty((total, len(self.stream.channels))))
        emg = np.empty((total, self._ready_emg.shape[1]))
        ready.values[:done], ready.flags[:done], emg[:done] = self._ready.values, self._ready.flags, self._ready_emg
        for row in range(done, total, _MAX_CHUNK):
            rows = slice(row, row + _MAX_CHUNK)
            self._render(self.position + row, ready[rows], emg[rows])
        # On the box's own grid, so that a file holds exactly what was made.
        for signal in (ready.values[done:], emg[done:]):
            signal[:] = np.rint(signal * STEPS_PER_UV) / STEPS_PER_UV
        self._ready, self._ready_emg = ready, emg

    def _render(self, start: int, samples: Samples, pure_emg: Floats) -> None:
        params, count = self.params, len(samples)
        horizon = start + count + math.ceil(heart.LEAD_S * params.rate_hz)
        t = np.arange(start, start + count) / params.rate_hz
        self._timeline.advance(t[0], horizon / params.rate_hz + params.apnea_fade_s)
        ahead = self._breathing.render(start, horizon)
        breaths = RespiratorySignals(*(signal[:count] for signal in ahead))
        axes = self._heart.render(start, start + count, ahead.volume)
        hum = self._mains.render(t)
        disturbed = self._disturbances.render(start, start + count)

        size_uv = np.sqrt(params.tonic_uv**2 + (params.emg_uv * breaths.drive) ** 2)
        size_uv[self._after_stimuli(start, count, params.reflex_latency_s, params.reflex_duration_s)] *= (
            params.reflex_gain
        )
        regions = np.array([region.take(count) for region in self._regions])
        for column, (lead, pickup) in enumerate(zip(self._leads, self._pickups, strict=True)):
            emg = np.dot(lead.diaphragm, regions)
            if lead.intercostal:
                emg += lead.intercostal * self._intercostal.take(count)
            emg *= size_uv
            if lead.role == "emg":
                pure_emg[:, column] = emg
            samples.values[:, column] = emg + np.dot(lead.heart, axes) + pickup.render(t, breaths.volume, hum)
            samples.values[:, column] += disturbed[column]
            pickup.amplify(t, hum, Samples(samples.values[:, column], samples.flags[:, column]))
        if params.flow:
            samples.values[:, len(self._leads)] = _PEAK_FLOW_ML_S[self.profile] * breaths.flow
        if params.stimulus_interval_s:
            samples.values[:, -1] = self._after_stimuli(start, count, 0.0, _MARKER_S)
        self._disturbances.lose_samples(start, samples)

    def _after_stimuli(self, start: int, count: int, delay_s: float, duration_s: float) -> NDArray[np.bool]:
        inside = np.zeros(count, np.bool)
        for stimulus in self._timeline.near("stimulus"):
            first = self.stream.samples(stimulus.start + delay_s) - start
            inside[max(first, 0) : max(first + self.stream.samples(duration_s), 0)] = True
        return inside

"""The built-in plugins. The host finds them by entry point, as it would anyone's."""

from collections.abc import Iterable, Mapping
from typing import Any

from cotside.api import Command, Factory, StageName, hookimpl
from cotside_plugins.analyzers import ANALYZERS
from cotside_plugins.presets import PRESETS


def _factory(stage: StageName, name: str, target: str) -> Factory:
    return Factory(stage, name, f"{__name__}.{target}")


_PLUGINS = (
    _factory("quality", "guard", "quality.guard:Guard"),
    _factory("filter", "adaptive-mains", "filter.adaptive_mains:AdaptiveMains"),
    _factory("filter", "butterworth", "filter.butterworth:Butterworth"),
    _factory("qrs", "matched-beat", "qrs.matched_beat:MatchedBeat"),
    _factory("qrs", "length-transform", "qrs.length_transform:LengthTransform"),
    _factory("qrs", "pan-tompkins", "qrs.pan_tompkins:PanTompkins"),
    _factory("qrs", "band-threshold", "qrs.band_threshold:BandThreshold"),
    _factory("ecg_removal", "heart-weight", "ecg_removal.heart_weight:HeartWeight"),
    _factory("ecg_removal", "none", "ecg_removal.none:NoRemoval"),
    _factory("ecg_removal", "highpass", "ecg_removal.highpass:Highpass"),
    _factory("ecg_removal", "gate-zero", "ecg_removal.gate_zero:GateZero"),
    _factory("ecg_removal", "gate-average", "ecg_removal.gate_average:GateAverage"),
    _factory("ecg_removal", "gate-delayed", "ecg_removal.gate_delayed:GateDelayed"),
    _factory("ecg_removal", "template", "ecg_removal.template:Template"),
    _factory("ecg_removal", "template-fit", "ecg_removal.template_fit:TemplateFit"),
    _factory("ecg_removal", "wavelet", "ecg_removal.wavelet:Wavelet"),
    _factory("ecg_removal", "ica-wavelet", "ecg_removal.ica_wavelet:IcaWavelet"),
    _factory("ecg_removal", "nlms", "ecg_removal.nlms:Nlms"),
    _factory("ecg_removal", "two-pair", "ecg_removal.two_pair:TwoPair"),
    _factory("ecg_removal", "swt", "ecg_removal.swt:Swt"),
    _factory("envelope", "weighted-rms", "envelope.weighted_rms:WeightedRms"),
    _factory("envelope", "rms", "envelope.rms:Rms"),
    _factory("envelope", "arv", "envelope.arv:Arv"),
    _factory("envelope", "lowpass", "envelope.lowpass:Lowpass"),
    _factory("trigger", "cusum", "trigger.cusum:Cusum"),
    _factory("trigger", "threshold-states", "trigger.threshold_states:ThresholdStates"),
    _factory("breath", "change-point", "breath.change_point:ChangePoint"),
    _factory("breath", "savgol-minima", "breath.savgol_minima:SavgolMinima"),
    _factory("breath", "advanced-counting", "breath.advanced_counting:AdvancedCounting"),
    _factory("breath", "peak-to-peak", "breath.peak_to_peak:PeakToPeak"),
    _factory("source", "ads129x", "sources.ads129x:Ads129x"),
    _factory("source", "emulated", "sources.emulated:Emulated"),
    _factory("source", "simulator", "sources.simulator:Simulator"),
    _factory("source", "replay", "sources.replay:Replay"),
    _factory("outputs", "gpio", "outputs.gpio:Gpio"),
    _factory("outputs", "nurse-call", "outputs.nurse_call:NurseCall"),
    _factory("outputs", "buzzer", "outputs.buzzer:Buzzer"),
    _factory("outputs", "mqtt", "outputs.mqtt:Mqtt"),
    _factory("outputs", "recorder", "outputs.recorder:Recorder"),
)

# A file goes to the first that recognises it.
_READERS = tuple(
    Factory("reader", name.lower(), f"cotside.recordings.formats:{name}Reader")
    for name in ("Edf", "Poly5", "Workbook", "Numpy", "Wfdb", "Matlab", "AcqKnowledge", "Spike2", "Text")
)


@hookimpl(tryfirst=True)
def cotside_plugins() -> Iterable[Factory]:
    return (*_PLUGINS, *ANALYZERS, *_READERS)


@hookimpl
def cotside_presets() -> Mapping[str, Mapping[str, Any]]:
    return PRESETS


@hookimpl
def cotside_commands() -> Iterable[Command]:
    return [
        Command(name, f"{__name__}.commands.{name.replace('-', '_')}:command")
        for name in ("bridge", "idle-line", "loopback", "selftest", "simulate", "watch")
    ]

"""What a release's docs and examples import, and each of its plugins' classes, stays importable from the same place."""

import pkgutil

import pytest

from cotside.api import Plugin
from cotside.sandbox import broker

PLUGINS = """
analyzers.apnea:Apnea analyzers.breathing:Breathing analyzers.breaths:Breaths analyzers.heart:Heart
analyzers.leads:Leads analyzers.synchrony:Synchrony analyzers.trends:Trends analyzers.vitals:Vitals
analyzers.weaning:Weaning breath.advanced_counting:AdvancedCounting breath.change_point:ChangePoint
breath.peak_to_peak:PeakToPeak breath.savgol_minima:SavgolMinima ecg_removal.gate_average:GateAverage
ecg_removal.gate_delayed:GateDelayed ecg_removal.gate_zero:GateZero ecg_removal.heart_weight:HeartWeight
ecg_removal.highpass:Highpass ecg_removal.ica_wavelet:IcaWavelet ecg_removal.nlms:Nlms ecg_removal.none:NoRemoval
ecg_removal.swt:Swt ecg_removal.template:Template ecg_removal.template_fit:TemplateFit ecg_removal.two_pair:TwoPair
ecg_removal.wavelet:Wavelet envelope.arv:Arv envelope.lowpass:Lowpass envelope.rms:Rms
envelope.weighted_rms:WeightedRms filter.adaptive_mains:AdaptiveMains filter.butterworth:Butterworth outputs.gpio:Gpio
outputs.mqtt:Mqtt outputs.nurse_call:NurseCall outputs.recorder:Recorder qrs.band_threshold:BandThreshold
qrs.length_transform:LengthTransform qrs.matched_beat:MatchedBeat qrs.pan_tompkins:PanTompkins quality.guard:Guard
sources.ads129x:Ads129x sources.emulated:Emulated sources.replay:Replay sources.simulator:Simulator
trigger.cusum:Cusum trigger.threshold_states:ThresholdStates
"""
DOCUMENTED = """
api:Block api:Context api:CotsideError api:Envelope api:Factory api:Floats api:Params api:Tape api:hookimpl api:param
api.kernels:kernel daemon.client:Client recordings:open_recording review:Results review:analyze review:average
"""


@pytest.mark.parametrize("target", DOCUMENTED.split())
def test_a_name_from_the_docs_and_examples_is_where_it_was(target):
    assert pkgutil.resolve_name(f"cotside.{target}") is not None


@pytest.mark.parametrize("target", PLUGINS.split())
def test_a_plugin_class_is_where_it_was(target):
    assert issubclass(pkgutil.resolve_name(f"cotside_plugins.{target}"), Plugin)


def test_the_demo_broker_is_where_it_was():
    for name in ("HOST", "embedded_broker", "start_broker"):
        assert pkgutil.resolve_name(f"cotside.daemon.broker:{name}") is getattr(broker, name)


RECORDINGS = """
arrays:SMALL_SIZE,Array,Variable,Variables,InMemory choice:choose,find,matching edf:Edf edf_header:Slot,Header,number
folder:Describe,find_files,Folder formats:read_file headings:split_heading,is_unit,names_time,names_counter,time_unit_s
matlab:read_mat numpy_files:read_npy,read_npz physionet:Wfdb poly5:MAGIC,Poly5 spool:Spool,SpooledRows text:read_text
text.biopac:Biopac
text.cells:COMMENT_MARKS,split,trimmed,is_missing,is_number,is_value,find_delimiter,usual_width,Notation
text.clock:is_clock,Clock text.delimited:Delimited text.labchart:LabChart text.lines:TextFile text.openbci:OpenBci
text.preamble:stated_rate_hz,stated_unit,read_headings text.table:Layout,Table text.times:read_times timeline:Timeline
timing:Fetch,Timing,find_timing
"""


@pytest.mark.parametrize("names", RECORDINGS.split())
def test_the_readers_parts_are_where_they_were(names):
    module, _, listed = names.partition(":")
    assert set(listed.split(",")) <= set(dir(pkgutil.resolve_name(f"cotside.recordings.{module}")))

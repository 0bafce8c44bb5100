import pytest

from cotside.api import CotsideError, Envelope, Factory, hookimpl
from cotside.engine.registry import Registry
from cotside.review.compare.methods import Method, parse


@pytest.mark.parametrize(
    ("word", "preset", "overrides"),
    [
        ("default", None, ()),
        ("template", None, ("ecg_removal.plugin=template",)),
        ("qrs=pan-tompkins", None, ("qrs.plugin=pan-tompkins",)),
        ("gate-zero+lowpass", None, ("ecg_removal.plugin=gate-zero", "envelope.plugin=lowpass")),
        ("dow+trigger.baseline_s=1e+1", "dow", ("trigger.baseline_s=1e+1",)),
    ],
)
def test_a_word_becomes_settings(word, preset, overrides):
    assert parse([word], Registry.installed())[1:] == [Method(word, preset, overrides)]


def test_a_stage_stands_for_its_plugins_and_nothing_runs_twice():
    methods = parse(["none", "cusum", "trigger"], Registry.installed())
    assert [(m.name, m.optional) for m in methods] == [("none", False), ("cusum", False), ("threshold-states", True)]


@pytest.mark.parametrize(
    ("word", "message"),
    [
        ("templat", "Did you mean 'template'"),
        ("", "is no plugin or preset"),
        ("dow+chu", "two presets"),
        ("swt+wavelet", "two ecg_removal plugins"),
    ],
)
def test_a_mistake_is_named(word, message):
    with pytest.raises(CotsideError, match=message):
        parse([word], Registry.installed())


def test_a_name_in_two_stages_needs_its_stage():
    class Package:
        @hookimpl
        def cotside_plugins(self):
            return [Factory("envelope", "twin", Envelope), Factory("qrs", "twin", Envelope)]

    registry = Registry({"package": Package()})
    assert parse(["qrs"], registry)[1].name == "qrs=twin"
    with pytest.raises(CotsideError, match="Write qrs=twin or envelope=twin"):
        parse(["twin"], registry)

import pytest

from cotside.api import Episode, Request, Trend, Trial
from cotside_plugins.analyzers.weaning import Weaning
from tests.support.scenarios import Script, at, breath, raised, spans


def trial(periods, *extra, start=60, stop=None, **params):
    """Each 30 s period is (P2P, undisturbed share). Gives all events and the summary."""
    stop = stop or 30 * len(periods)
    events = list(extra)
    for k, (p2p_uv, share) in enumerate(periods):
        events += [breath(t, p2p_uv=p2p_uv) for t in range(30 * k, 30 * k + 30)]
        means = {"p2p_uv": p2p_uv, "dp2p_uv": 10.0, "auc_uv_s": 4.0, "undisturbed_share": share}
        events.append(Trend(**at(30 * k + 30), period_s=30, breaths=30, apneas=0, bradycardias=0, **means))
    events += [Request(**at(start), name="trial-start"), Request(**at(stop), name="trial-stop")]
    found = Script(Weaning, events, **params).until(30 * len(periods) + 1)
    return found, found[-1]


def episode(t, name):
    return Episode(**at(t), name=name, state="began", onset=t - 20, duration_s=20, per_hour=1)


CALM = (10.0, 1.0)


def test_a_calm_trial():
    found, summary = trial([CALM, CALM, (12.0, 1.0), (12.0, 0.8)])
    assert [(event.state, event.baseline) for event in found] == [("started", 10), ("ended", 10)]
    assert summary.summary == (
        "Trial ended after 1.0 min: activity 12.0 µV, 1.20 times the baseline, 90% undisturbed, "
        "apneas 0, bradycardias 0. No limit was crossed."
    )


def test_the_baseline_is_the_minutes_before():
    _, summary = trial([(30.0, 1.0), CALM, CALM], baseline_s=30)
    assert summary.baseline == 10


def test_activity_over_its_limit_is_one_advisory_until_it_has_fallen_well_back():
    found, summary = trial([CALM, CALM, (16.0, 1.0), (14.5, 1.0), (15.5, 1.0), CALM, CALM])
    assert spans(found, "weaning_activity") == [[90, 180]]
    assert summary.crossed == ("weaning_activity",)


def test_with_no_baseline_only_the_absolute_limit_applies():
    periods = [(20.0, 1.0)] * 3
    assert not raised(trial(periods, start=2)[0])
    found, summary = trial(periods, start=2, max_activity=15)
    assert "no baseline" in found[0].summary
    assert (summary.baseline, summary.activity_ratio, summary.crossed) == (None, None, ("weaning_activity",))


def test_an_advisory_ends_with_its_trial_and_none_comes_outside_one():
    found, _ = trial([(10.0, 0.1), (10.0, 0.1), (10.0, 0.3), (10.0, 0.3), (50.0, 0.1)], episode(5, "apnea"), stop=125)
    assert spans(found, "weaning_undisturbed") == [[90, 125]]
    assert raised(found) == {"weaning_undisturbed"}


@pytest.mark.parametrize(("name", "advisory"), [("apnea", "weaning_apneas"), ("bradycardia", "weaning_bradycardias")])
def test_episodes_are_limited_in_all_or_per_period(name, advisory):
    episodes = [episode(70, name), episode(140, name), episode(150, "tachypnea")]
    assert spans(trial([CALM] * 6, *episodes)[0], advisory) == [[140, 180]]
    assert not raised(trial([CALM] * 6, *episodes, count_over_s=60)[0])


def test_a_second_start_and_a_stop_with_no_trial_change_nothing():
    found, summary = trial([CALM] * 4, Request(**at(5), name="trial-stop"), Request(**at(90), name="trial-start"))
    assert [event.t for event in found if isinstance(event, Trial)] == [60, 120]
    assert summary.duration_s == 60

import tomllib
from pathlib import Path
from typing import Literal

import cotside_plugins
from cotside.api import EcgRemover, Factory, Needs, Params, hookimpl, param
from cotside.engine import plugin_reference
from cotside.engine.registry import Registry

PAGE = Path(__file__).resolve().parents[3] / "docs/plugin-reference.md"
BUILT_IN = Registry({"builtin": cotside_plugins})


def test_the_page_is_not_stale():
    assert PAGE.read_text(encoding="utf-8") == plugin_reference.markdown(BUILT_IN), (
        "Run: cotside plugins --markdown > docs/plugin-reference.md"
    )


def test_each_preset_is_shown_as_the_toml_that_it_stands_for():
    shown = [block.partition("```")[0] for block in plugin_reference.markdown(BUILT_IN).split("```toml")[1:]]
    assert [tomllib.loads(block) for block in shown] == list(BUILT_IN.presets().values())


class OtherParams(Params):
    size_uv: float = param(2.0, "Where |x| is <b> or `a<b`", unit="uV", ge=0, le=10, rodent=5.0)
    rule: Literal["soft", "hard"] = param("soft", "Which rule")


class Other(EcgRemover[OtherParams]):
    """Someone else's remover."""

    needs = Needs(emg=3, ecg=True)


def test_it_describes_anyones_plugins_and_survives_a_broken_one():
    offered = [Factory("ecg_removal", "other", Other), Factory("envelope", "lost", "no_such_module:Lost")]

    class Package:
        @hookimpl
        def cotside_plugins(self):
            return offered

    text = plugin_reference.markdown(Registry({"other": Package()}))
    assert "Someone else's remover. Needs 3 or more EMG channels and an ECG channel." in text
    assert r"| `size_uv` | `2.0`; rodent `5.0` | 0 to 10 | µV | Where \|x\| is &lt;b> or `a<b` |" in text
    assert '| `rule` | `"soft"` | `"soft"`, `"hard"` |  | Which rule |' in text
    assert "'lost' cannot be loaded" in text

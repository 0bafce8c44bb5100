"""The manual names only what exists."""

import re
from pathlib import Path

import pytest

from cotside.api.alarm_rules import RULES
from cotside.cli import cli
from cotside.engine import config

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
each_page = pytest.mark.parametrize("page", PAGES, ids=[page.name for page in PAGES])


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@each_page
def test_links_lead_somewhere(page):
    for link in re.findall(r"\]\((?!https?:)([^)]+)\)", page.read_text()):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), link


@each_page
def test_commands_and_their_options_exist(page):
    for name, rest in re.findall(
        r"(?:^|`)cotside ([a-z-]+)([^`\n#|]*)", page.read_text().replace("\ncotside is", ""), re.MULTILINE
    ):
        command = cli.get_command(None, name)
        command = getattr(command, "commands", {}).get(next(iter(rest.split()), ""), command)
        options = {option for param in command.params for option in param.opts + param.secondary_opts}
        assert set(re.findall(r"(?<= )--[a-z-]+", rest)) <= {*options, "--help"}, f"cotside {name}{rest}"


@pytest.mark.parametrize("name", ["configuration.md", "hardware.md"])
def test_example_configurations_are_valid(tmp_path, name):
    examples = re.findall(r"```toml\n(.*?)```", (ROOT / "docs" / name).read_text(), re.DOTALL)
    for example in examples:
        (tmp_path / "cotside.toml").write_text(example)
        config.load(tmp_path / "cotside.toml")
    assert examples


def test_each_hazard_names_a_test_that_exists():
    files = [*(ROOT / "tests").rglob("test_*.py"), *(ROOT / "appliance").rglob("test_*.py")]
    defined = {name for file in files for name in re.findall(r"def (test_\w+)", file.read_text())}
    assert set(re.findall(r"`(test_\w+)`", (ROOT / "docs" / "safety.md").read_text())) - defined == set()


def test_each_alarm_is_listed_with_its_priority():
    rows = re.findall(r"^\| (`.*?`) \| (low|medium|high) \|", (ROOT / "docs" / "alarms.md").read_text(), re.MULTILINE)
    listed = {name: priority for names, priority in rows for name in re.findall(r"\w+", names)}
    assert listed == {name: rule.priority for name, rule in RULES.items()}

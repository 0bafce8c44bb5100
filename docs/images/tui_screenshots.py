"""Makes docs/images/tui-*.svg from real daemons on the simulated infant. It takes about three minutes.

python -m docs.images.tui_screenshots
"""

import asyncio
import os
import tempfile
from pathlib import Path

from cotside.sandbox.broker import HOST
from docs.images.terminal_svg import screenshot
from tests.support.brokers import Broker
from tests.support.daemons import Daemon
from tests.support.screens import User, watching

SMALL, LARGE = (80, 24), (120, 40)
TRIAL_FROM_S, TRIAL_TO_S = 330, 605


async def save(user: User, name: str) -> None:
    await user.pilot.pause(0.6)
    Path(__file__).with_name(f"tui-{name}.svg").write_text(screenshot(user.app))


async def cot_side(daemon: Daemon) -> None:
    async with watching(daemon.state_dir, LARGE) as user:
        await user.sees("Signal +GOOD")
        daemon.call("mark", label="Turned on to the back")
        daemon.call("arm")
        await asyncio.sleep(15)
        await save(user, "monitor")
        await user.press("4")
        await save(user, "system")
        await user.pilot.resize_terminal(*SMALL)
        await user.press("1", "e")
        await user.sees("Breath to rest")
        await save(user, "electrodes")
        await user.open_form("Heart rate")
        await user.pick("low_rate")
        await user.answer("90")
        await save(user, "configure")
        await user.press("u", "1")
        daemon.call("command", name="apnea")
        await asyncio.sleep(5)
        daemon.call("command", name="bradycardia")
        await user.sees("!!! APNEA", "!!! BRADYCARDIA")
        await asyncio.sleep(2)
        await save(user, "alarm")


async def ward_round(daemon: Daemon) -> None:
    daemon.until(lambda status: status["t"] > 160)
    daemon.call("acknowledge")
    daemon.call("mark", label="Caffeine given")
    daemon.until(lambda status: status["t"] > TRIAL_FROM_S)
    daemon.call("request", name="trial-start")
    daemon.until(lambda status: status["t"] > TRIAL_TO_S)
    async with watching(daemon.state_dir, LARGE) as user:
        await user.press("2")
        await user.sees("weaning line")
        await save(user, "trends")


def main() -> None:
    os.environ["TERM"] = "xterm-256color"
    with tempfile.TemporaryDirectory() as folder, Broker() as broker:
        mqtt = f"outputs.mqtt.host={HOST}", f"outputs.mqtt.port={broker.port}"
        with Daemon(folder, "source.plugin=emulated", "outputs.gpio={}", "outputs.recorder={}", *mqtt) as daemon:
            asyncio.run(cot_side(daemon))
    episodes = "source.apnea=[[100, 26]]", "source.bradycardia=[[116, 15]]", "source.movement=[[250, 12], [470, 6]]"
    drift = "source.size_drift=1.8", "source.size_drift_s=420", "analyzers.trends.period_s=10"
    with tempfile.TemporaryDirectory() as folder, Daemon(folder, "source.speed=5", *episodes, *drift) as daemon:
        asyncio.run(ward_round(daemon))


if __name__ == "__main__":
    main()

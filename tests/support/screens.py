"""Drives the TUI by its keys and reads it as a user would: from the characters on the screen."""

import asyncio
import contextlib
import functools
import re
import time

from cotside.tui.app import Cotside
from cotside.tui.menu import Menu

PATIENCE_S = 90.0


def in_event_loop(test):
    @functools.wraps(test)
    def run(*arguments, **fixtures):
        asyncio.run(test(*arguments, **fixtures))

    return run


@contextlib.asynccontextmanager
async def watching(state_dir, size=(80, 24), **options):
    app = Cotside(state_dir, **options)
    async with app.run_test(size=size) as pilot:
        yield User(app, pilot)


class User:
    def __init__(self, app, pilot):
        self.app, self.pilot = app, pilot

    @property
    def strips(self):
        """All that shows, dialogs and what lies behind them alike. Textual has no public way to get this."""
        with self.app._context():
            update = self.app.screen._compositor.render_update(full=True, screen_stack=self.app._background_screens)
        return update.strips

    @property
    def text(self):
        return "\n".join("".join(strip.text for strip in line) for line in self.strips)

    async def until(self, holds):
        deadline_s = time.monotonic() + PATIENCE_S
        while not (found := holds()):
            assert time.monotonic() < deadline_s, f"waited in vain, with this on the screen:\n{self.text}"
            await asyncio.sleep(0.1)
        return found

    async def sees(self, *patterns):
        """The screen, once it shows all of these at once."""
        return await self.until(lambda: (text := self.text) and all(re.search(p, text) for p in patterns) and text)

    async def press(self, *keys):
        await self.pilot.press(*keys)

    async def answer(self, text):
        await self.until(lambda: self.app.screen.query("Input"))
        self.app.screen.query_one("Input").value = text
        await self.press("enter")

    async def pick(self, name):
        """Move to the row that starts with `name`, in the list that has the keyboard, and press Enter."""

        def row():
            menu = self.app.focused
            prompts = [str(option.prompt).strip() for option in menu.options] if isinstance(menu, Menu) else []
            return [n for n, prompt in enumerate(prompts) if re.match(rf"{name}(  | \*|$)", prompt)]

        self.app.focused.highlighted = (await self.until(row))[0]
        await self.pilot.pause()
        await self.press("enter")

    async def open_form(self, title):
        await self.sees("SIMULATED")
        await self.press("3")
        await self.pick(title)

"""How the prompts of a run in the foreground are answered: by --yes, by the Enter key or over HTTP."""

import asyncio
import os
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial

from chamberd.cli.inputs import Inputs
from chamberd.cli.running.daemon_process import ACTOR, Host
from chamberd.config.problems import refusal
from chamberd.config.profile import Profile
from chamberd.config.profile.steps import Prompt
from chamberd.daemon.scan_loop import ScanLoop
from chamberd.engine.events import NotNowError
from chamberd.store.database import StoreError


async def answer_prompts(context: Host, scan_loop: ScanLoop, yes: bool) -> None:
    assert scan_loop.snapshot is not None
    header, loop, wake = scan_loop.snapshot.header, asyncio.get_running_loop(), asyncio.Event()
    if not _prompts(header.profile):
        return
    if yes:
        scan_loop.listeners.append(lambda event: wake.set() if event.kind == "prompt" else None)
        wake.set()
    elif _at_terminal():
        context.progress.say("At a prompt, press Enter when you have done what it asks.", "bold")
        entered = partial(loop.call_soon_threadsafe, wake.set)
        threading.Thread(target=_read_terminal, args=[entered], name="chamberd-keys", daemon=True).start()
    while await wake.wait():
        wake.clear()
        with suppress(NotNowError, StoreError):
            await context.daemon.answer(header.id, ACTOR, "Answered by --yes." if yes else None)


def _read_terminal(entered: Callable[[], object]) -> None:
    """On a thread, because a read blocks if another program at the same terminal takes the line first."""
    with suppress(RuntimeError):  # the loop has ended
        while True:
            try:
                if not os.read(0, 1024):
                    return
                entered()
            except OSError:  # we are in the background for now
                time.sleep(0.5)


def _prompts(profile: Profile) -> bool:
    return any(isinstance(stage.task, Prompt) for stage in profile.stages)


def _at_terminal() -> bool:
    try:
        return os.tcgetpgrp(0) == os.getpgrp()
    except OSError:
        return False


def check_attendance(inputs: Inputs, *, yes: bool, listening: bool) -> None:
    profile = inputs.profile
    assert profile is not None
    if not listening and (profile.entered or (_prompts(profile) and not (yes or _at_terminal()))):
        fix = "add --listen, for the panel and `chamberd answer`" + ("" if profile.entered else ", or --yes")
        raise refusal(profile.source, f"waits for an operator, who would have no way to answer; {fix}")

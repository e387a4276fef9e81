"""`chamberd safe` and `chamberd stop`: the safe state with or without a daemon, a database or a sound site file."""

import asyncio
import sys
import time
from dataclasses import replace
from pathlib import Path

from chamberd.cli.output import Exit, print_json
from chamberd.cli.stopping.ask_daemon import Asking
from chamberd.cli.stopping.switch_off import switch_off
from chamberd.config.problems import InputError, Problem, quoted, suggest
from chamberd.config.site import load_site
from chamberd.config.site.outputs import ChamberOutputs, SiteOutputs, load_outputs
from chamberd.daemon.lock import RETAKEN_WITHIN_S, lock_path
from chamberd.daemon.stopping.last_site import Copy, find_copies
from chamberd.daemon.stopping.requests import Answer
from chamberd.hardware.registry import DRIVERS


class _Known:
    """All that is known of a site's outputs: from the file as it is now, and from the daemon's copy."""

    def __init__(self, written: SiteOutputs, copies: list[Copy]) -> None:
        self.written, self.copies = written, copies
        self.driven = [entry.outputs() for copy in copies for entry in copy.contents.entries if entry.driven]
        sound = {part.name for part in written.chambers if not part.gaps}
        listed = {part.name for part in written.chambers}
        # The copy of a chamber that was left safe stands in only for what the file no longer tells.
        self.earlier = [
            entry.outputs()
            for copy in copies[:1]
            for entry in copy.contents.entries
            if not entry.driven and entry.name not in sound and (entry.name in listed or not listed)
        ]
        self.safe_temperatures_c = {
            part.name: part.safe_temperature_c for part in (*written.chambers, *self.earlier, *self.driven[::-1])
        }

    def parts(self, chamber: str | None, answer: Answer) -> list[ChamberOutputs]:
        """What is left to do after the daemon's answer. Each output belongs to the first chamber that names it."""
        parts = [part for part in self.driven if part.name not in answer and chamber in (None, part.name)]
        owners = {output: part.name for part in self.driven for output in part.outputs}
        unlisted = answer.keys() - {part.name for part in self.driven}  # that daemon keeps no copy for this path
        for part in (*self.earlier, *self.written.chambers):
            if chamber in (None, part.name):
                others = {owners.get(output, part.name) for output in part.outputs} - {part.name} if chamber else ()
                gaps = tuple(f"the daemon drives some of its outputs as {name}; stop that one" for name in others)
                left = () if part.name in unlisted else tuple(each for each in part.outputs if each not in owners)
                parts.append(replace(part, outputs=left, gaps=part.gaps + gaps))
                owners |= dict.fromkeys(left, part.name)
        return parts


def _places(written: SiteOutputs, copies: list[Copy]) -> list[Path]:
    databases = [Path(copy.contents.database) for copy in copies if copy.contents.database]
    return [copy.path for copy in copies[:1]] + [lock_path(each) for each in [*databases, written.database] if each]


def _make_safe(known: _Known, chamber: str | None, answer: Answer) -> dict[str, list[str]]:
    found = {name: list(problems) for name, problems in answer.items()}
    parts = known.parts(chamber, answer)
    wired = [part for part in parts if part.outputs]
    for part, (problems, remark) in zip(wired, asyncio.run(switch_off(wired)), strict=True):
        found.setdefault(part.name, []).extend(problems)
        if remark and not problems:
            print(f"warning: {remark}", file=sys.stderr)
    confirmed = [name for name, problems in found.items() if not problems]
    for copy in known.copies:
        copy.mark_safe(confirmed)
    for part in parts:
        found.setdefault(part.name, []).extend(part.gaps)
    return found


def _stop(site_path: Path, known: _Known, chamber: str | None, asking: Asking) -> tuple[dict[str, list[str]], bool]:
    """Returns each chamber's problems, and whether a daemon has tripped."""
    answer = Answer()
    try:
        asking.send(_places(known.written, known.copies))
        retaken_s = time.monotonic() + RETAKEN_WITHIN_S
        answer = asking.wait()
        seen = asking.heard(), asking.unheard()
        found = _make_safe(known, chamber, answer)
        if not answer:
            time.sleep(max(retaken_s - time.monotonic(), 0.0))
        # A daemon may have started, woken or taken its lock again meanwhile, and would undo what was just done.
        copies = find_copies(site_path)
        asking.send(_places(known.written, copies))
        if asking.heard() != seen[0] or set(asking.unheard()) - set(seen[1]):
            answer = asking.wait()
            found = _make_safe(_Known(known.written, copies), chamber, answer)
        doubts = asking.doubts()
        return {name: list(dict.fromkeys(problems + doubts)) for name, problems in found.items()}, bool(answer)
    finally:
        asking.close(tripped=bool(answer))


def _mistakes(site_path: Path) -> list[Problem]:
    try:
        load_site(site_path, DRIVERS)
    except InputError as error:
        return error.problems
    except Exception as error:  # a driver's own checks can raise anything, and must not prevent a stop
        return [Problem(str(site_path), "", f"cannot be checked ({error!r})")]
    return []


def make_site_safe(site_path: Path, chamber: str | None, as_json: bool, asking: Asking | None = None) -> Exit:
    """Without `chamber`, every chamber. `asking` has the request that was sent before, if there is one."""
    asking = asking or Asking(chamber)
    known = _Known(load_outputs(site_path, DRIVERS), find_copies(site_path))
    names = known.safe_temperatures_c
    if not names:
        asking.close(tripped=False)
        raise InputError(_mistakes(site_path))
    if chamber is not None and chamber not in names:
        unknown = Problem(str(site_path), "", f"has no chamber {quoted(chamber)}; {suggest(chamber, names)}")
        raise InputError([unknown, *_mistakes(site_path)])
    found, tripped = _stop(site_path, known, chamber, asking)
    mistakes = _mistakes(site_path)
    notes = [f"warning: {line}" for line in str(InputError(mistakes)).splitlines()]
    if tripped:
        notes.append(f"The running daemon has tripped {chamber or 'its chambers'}; to go on, clear the alarm.")
    elif chamber and not found[chamber]:
        notes.append(f"A daemon will keep {chamber} off until its alarm is cleared.")
    if unread := not (chamber or known.written.chambers):
        notes.append("error: the site file cannot be read, so only the chambers of its last daemon are known")
    for note in notes:
        print(note, file=sys.stderr)
    if as_json:
        chambers = [{"name": name, "safe": not each, "problems": each} for name, each in found.items()]
        print_json({"chambers": chambers, "warnings": mistakes})
    else:
        for name, problems in found.items():
            safe = "safe: units off, loads off" + (f", setpoint {names[name]:g} °C" if name in names else "")
            print(f"{name}: {'NOT CONFIRMED' if problems else safe}", *problems, sep="\n  ")
    return Exit.NOT_COMPLETED if unread or any(found.values()) else Exit.SUCCESS

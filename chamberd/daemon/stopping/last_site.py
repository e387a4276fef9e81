"""The daemon's copy of the outputs that it drives, which `safe` and `stop` find from the site file's path alone.

The daemon holds a lock on the copy, so it also shows that a daemon is alive, wherever its database is.
"""

import fcntl
import json
import logging
import os
import stat
import tempfile
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from pydantic import BaseModel

from chamberd.config.document import Table
from chamberd.config.site import Site
from chamberd.config.site.outputs import ChamberOutputs, read_outputs
from chamberd.daemon.lock import HeldFile, in_use, is_held, lock_path, open_locked
from chamberd.daemon.stopping.copy_places import existing_copies, is_trusted, names_of, own_homes, places_for
from chamberd.hardware.registry import DRIVERS

log = logging.getLogger(__name__)


class Entry(BaseModel):
    """One chamber's tables, which hold no secret."""

    name: str
    driven: bool
    """A daemon has driven it, and its safe state has not been confirmed since."""
    chamber: Table
    instruments: Table

    def outputs(self) -> ChamberOutputs:
        return read_outputs(self.instruments, {self.name: self.chamber}, DRIVERS)[0]


class Contents(BaseModel):
    database: str
    entries: list[Entry]


@dataclass(frozen=True)
class Copy:
    path: Path
    contents: Contents

    def mark_safe(self, names: Collection[str]) -> None:
        """From then on, the site file alone says where these chambers' instruments are."""
        if any(entry.driven and entry.name in names for entry in self.contents.entries):
            with suppress(OSError):
                if not is_held(self.path) and _read(self.path) == self.contents:
                    entries = [
                        entry.model_copy(update={"driven": entry.driven and entry.name not in names})
                        for entry in self.contents.entries
                    ]
                    os.close(_replace(self.path, Contents(database=self.contents.database, entries=entries)))


def _read(path: Path) -> Contents | None:
    try:
        return Contents.model_validate(json.loads(path.read_bytes()))
    except ValueError:
        return None


def find_copies(site_path: Path) -> list[Copy]:
    """A living daemon's comes first, and then the newest."""
    copies: list[tuple[bool, Copy]] = []
    for path in existing_copies(site_path):
        with suppress(OSError):
            copies.append((is_held(path), Copy(path, _read(path) or Contents(database="", entries=[]))))
    return [copy for _, copy in sorted(copies, key=lambda each: not each[0])]


def check_no_daemon(site: Site, *, simulated: bool) -> None:
    """Finds a daemon that its lock does not show. A simulation may run beside one, with another database."""
    for copy in find_copies(site.path):
        database = Path(copy.contents.database or site.database)
        if is_held(copy.path) and not (simulated and lock_path(database) != lock_path(site.database)):
            raise in_use(database)


def _replace(path: Path, contents: Contents) -> int:
    """Whole or not at all. Returns the new file, which was locked before anyone could see it."""
    before = path.stat()
    file, name = tempfile.mkstemp(dir=path.parent, prefix=f"{path.name}-")
    try:
        fcntl.flock(file, fcntl.LOCK_EX)
        os.fchmod(file, stat.S_IMODE(before.st_mode))
        with suppress(OSError):  # under sudo, it must stay the daemon's
            os.fchown(file, before.st_uid, before.st_gid)
        with os.fdopen(file, "w", closefd=False) as text:
            json.dump(contents.model_dump(), text, default=str)
        os.fsync(file)
        Path(name).replace(path)
    except OSError:
        os.close(file)
        Path(name).unlink()
        raise
    return file


def _contents(site: Site, chambers: Collection[str], left_safe: Collection[str] = ()) -> Contents:
    """What an earlier daemon has left driven stays listed, unless this one takes it over."""
    entries = [
        Entry(
            name=name,
            driven=name in chambers,
            chamber=site.table["chambers"][name],
            instruments={each: site.table["instruments"][each] for each in chamber.instruments},
        )
        for name, chamber in site.chambers.items()
    ]
    earlier = (entry for copy in find_copies(site.path)[:1] for entry in copy.contents.entries)
    if left := [entry for entry in earlier if entry.driven and entry.name not in (*chambers, *left_safe)]:
        ours = {output for entry in entries if entry.driven for output in entry.outputs().outputs}
        entries += [entry for entry in left if not ours.issuperset(entry.outputs().outputs)]
    return Contents(database=os.path.realpath(site.database), entries=entries)


class KeptCopy:
    """Written and held in the first place that allows that. A daemon also runs without one."""

    def __init__(self, site: Site, chambers: Collection[str]) -> None:
        self._contents, self._mode = _contents(site, chambers), 0o640
        with suppress(OSError):
            self._mode = site.path.stat().st_mode & 0o644 | 0o600
        self.held: list[HeldFile] = []
        for name in names_of(site.path):
            for index, path in enumerate(places_for(name, own_homes())):
                try:
                    if index:
                        path.parent.mkdir(0o700, parents=True, exist_ok=True)
                    self.held.append(HeldFile(path, partial(self._take, path)))
                    break
                except BlockingIOError:
                    raise in_use(site.database) from None
                except OSError:
                    continue
        if not self.held:
            log.warning("no copy of %s can be kept, so `chamberd safe` will need that file unchanged", site.path)

    def _take(self, path: Path) -> int:
        if os.path.lexists(path) and not is_trusted(path):
            raise PermissionError(0, "it is not this user's own")
        file = open_locked(path, self._mode)
        try:
            return _replace(path, self._contents)
        finally:
            os.close(file)

    def update(self, site: Site, left_safe: Collection[str]) -> None:
        """After a reload. A chamber that has gone stays listed, unless it was `left_safe`."""
        self._contents = _contents(site, site.chambers, left_safe)
        for each in self.held:
            try:
                each.replace(partial(_replace, each.path, self._contents))
            except OSError as error:
                log.warning("%s is out of date (%s), so `chamberd safe` will need the site file", each.path, error)

"""Where a daemon's copy of its site can be. It imports nothing slow, so that `safe` can ask a daemon at once."""

import hashlib
import os
import pwd
import stat
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

SERVICE_HOME = Path("/var/lib/chamberd")
"""The home folder that deploy/chamberd.service gives the daemon."""


def names_of(site_path: Path) -> list[Path]:
    """A site file that is a link can be named by either end."""
    own = Path(os.path.realpath(site_path.parent), site_path.name)
    return list(dict.fromkeys([own, Path(os.path.realpath(site_path))]))


def places_for(site_path: Path, homes: list[Path]) -> Iterator[Path]:
    """Beside the site file or, for a daemon that cannot write there, under its home folder."""
    yield site_path.parent / f".{site_path.name}.last"
    for home in homes:
        yield home / ".local/state/chamberd" / f"{hashlib.sha256(os.fsencode(site_path)).hexdigest()[:24]}.last"


def own_homes() -> list[Path]:
    homes = [Path(os.environ.get("HOME", ""))]
    with suppress(KeyError):
        homes.append(Path(pwd.getpwuid(os.geteuid()).pw_dir))
    return [home for home in homes if home.is_absolute()]


def is_trusted(path: Path, *owners: int) -> bool:
    """Whether it is a plain file that no stranger can have put there, as anybody can in /tmp."""
    found = path.lstat()
    private = not path.parent.stat().st_mode & stat.S_IWOTH
    return stat.S_ISREG(found.st_mode) and (private or found.st_uid in (0, os.geteuid(), *owners))


def existing_copies(site_path: Path) -> list[Path]:
    """Newest first. Under a home folder, only the copies of users who have a say over the site count."""
    homes, owners = [*own_homes(), SERVICE_HOME], [0, os.geteuid()]
    for owned in (site_path, SERVICE_HOME):
        with suppress(OSError, KeyError):
            owners.append(owned.stat().st_uid)
            homes.append(Path(pwd.getpwuid(owners[-1]).pw_dir))
    found: dict[Path, int] = {}
    for name in names_of(site_path):
        for at_home, path in enumerate(places_for(name, homes)):
            with suppress(OSError):
                if is_trusted(path, *owners) and (not at_home or path.stat().st_uid in owners):
                    found[path] = path.stat().st_mtime_ns
    return sorted(found, key=lambda path: -found[path])

"""The files that a request may name: shipped profiles, and profiles and lots in the site file's folder.

That folder may hold secrets, and an error message quotes what it found. So a file must first be recognised.
"""

import re
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path

from fastapi import HTTPException

from chamberd.config.document import parse_document, read_document
from chamberd.config.lot import COLUMNS, LIST_COLUMNS
from chamberd.config.problems import InputError, Problems, quoted, refusal
from chamberd.config.profile import shipped_profiles
from chamberd.config.profile.parameters import Scalar, read_parameters
from chamberd.config.profile.released import is_released, named_file
from chamberd.config.site import Site
from chamberd.config.table import MOST_BYTES, load_sheet
from chamberd.config.table.header import headers
from chamberd.config.text import read_bytes

MOST_LISTED = 200
_TABLES = (".csv", ".tsv", ".xlsx")
_OF_A_PROFILE = re.compile(r"""(?im)^[ \t]*(\[\[\s*["']?steps?\b|["']?steps?["']?\s*[=:]|\[\s*(limits|coverage)\b)""")
_OF_ANOTHER_FILE = re.compile(r"""(?im)^[ \t]*\[+[ \t]*["']?(instruments|chambers|mqtt|notify|hub|http)\b""")


@dataclass(frozen=True)
class ParameterChoice:
    """One that is `required` must be given for real hardware. Its default is only an example."""

    name: str
    default: Scalar
    choices: list[str]
    required: bool
    locked: bool = False
    min: Scalar | None = None
    max: Scalar | None = None


@dataclass(frozen=True)
class ProfileChoice:
    """`profile` is what a request to start a run calls it. `released` is null if the site keeps no list."""

    profile: str
    name: str
    description: str
    shipped: bool
    parameters: list[ParameterChoice]
    released: bool | None = None


def _inside(site: Site, name: str, endings: tuple[str, ...]) -> Path | None:
    folder = site.path.parent.resolve()
    with suppress(OSError, RuntimeError):  # too long a name, or a loop of links
        path = (folder / name).resolve()
        if path.is_relative_to(folder) and path.suffix.lower() in endings and path != site.path.resolve():
            return path
    return None


def _is_a_profile(path: Path) -> bool:
    """Also one that is not valid TOML, so that its mistakes can be explained."""
    text = read_document(path)
    return bool(_OF_A_PROFILE.search(text)) and not _OF_ANOTHER_FILE.search(text)


def _is_a_lot(path: Path) -> bool:
    """It has a heading that only a lot would have."""
    read_bytes(path, MOST_BYTES)  # a missing file is refused as any other is
    with suppress(InputError):
        return any(header.matches for header in headers(load_sheet(path, LIST_COLUMNS), COLUMNS))
    return False


def profile_path(site: Site, name: str, *, unreleased_too: bool) -> Path:
    shipped = shipped_profiles().get(name)
    path = shipped or _inside(site, name, (".toml",))
    if path and not unreleased_too and is_released(site, path) is False:
        fix = "choose a released one, or ask an engineer to add it to site.released_profiles"
        raise HTTPException(403, f"{quoted(name)} is not a released profile; {fix}")
    if shipped:
        return shipped
    if path:
        if _is_a_profile(path):
            return path
        raise refusal(quoted(name), "is not a profile, since it has no steps; choose another file")
    raise refusal(quoted(name), "is neither a shipped profile nor a TOML profile in the site file's folder")


def lot_path(site: Site, name: str) -> Path:
    if path := _inside(site, name, _TABLES):
        if _is_a_lot(path):
            return path
        fix = "choose another file, or see what `chamberd check --lot` says of it"
        raise refusal(quoted(name), f"is not a readable lot with the columns slot and serial; {fix}")
    raise refusal(quoted(name), f"is not a table ({', '.join(_TABLES)}) in the site file's folder")


@lru_cache(2 * MOST_LISTED)
def _choice(name: str, path: Path, changed_ns: int, shipped: bool) -> ProfileChoice:
    """A profile with errors is listed all the same, so that choosing it shows them."""
    text = read_document(path)
    try:
        table = parse_document(text, path)
    except InputError:
        table = {}
    found = read_parameters(table, Problems())
    parameters = [
        ParameterChoice(
            key, each.default, list(each.choices), each.required, each.locked, each.bounds.min, each.bounds.max
        )
        for key, each in found.items()
    ]
    title, description = (str(table.get(key, "")) for key in ("name", "description"))
    for key, each in found.items():
        for field, value in {"": each.default, **each.choices.get(str(each.default), {})}.items():
            mark = f"{{{key}.{field}}}" if field else f"{{{key}}}"
            title, description = title.replace(mark, str(value)), description.replace(mark, str(value))
    return ProfileChoice(name, title or path.stem, description, shipped, parameters)


def list_profiles(site: Site, *, unreleased_too: bool) -> list[ProfileChoice]:
    """The site's own come first: those beside its file, those in a folder `profiles` there, and released ones."""
    folder, found = site.path.parent, []
    names = sorted(str(path.relative_to(folder)) for at in (folder, folder / "profiles") for path in at.glob("*.toml"))
    shipped, names = shipped_profiles(), names[:MOST_LISTED]
    released = {named_file(site, name): name.replace("\\", "/") for name in site.released_profiles or ()}
    seen = {named_file(site, name) for name in (*names, *shipped)}
    for name in (*names, *(name for path, name in released.items() if path not in seen), *shipped):
        allowed = None if site.released_profiles is None else named_file(site, name) in released
        if unreleased_too or allowed is not False:
            with suppress(InputError, OSError):
                path = profile_path(site, name, unreleased_too=True)
                found.append(replace(_choice(name, path, path.stat().st_mtime_ns, name in shipped), released=allowed))
    return found

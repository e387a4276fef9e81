"""The files that a request may name: shipped profiles, and profiles and lots in the site file's folder."""

from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

from chamberd.config.document import parse_document, read_document
from chamberd.config.parameters import Scalar, read_parameters
from chamberd.config.problems import InputError, Problems, quoted, refusal
from chamberd.config.profile import shipped_profiles
from chamberd.config.site import Site

MOST_LISTED = 200
_TABLES = (".csv", ".tsv", ".xlsx")


@dataclass(frozen=True)
class ParameterChoice:
    """One that is `required` must be given for real hardware. Its default is only an example."""

    name: str
    default: Scalar
    choices: list[str]
    required: bool


@dataclass(frozen=True)
class ProfileChoice:
    """`profile` is what a request to start a run calls it."""

    profile: str
    name: str
    description: str
    shipped: bool
    parameters: list[ParameterChoice]


def _inside(site: Site, name: str, endings: tuple[str, ...]) -> Path | None:
    folder = site.path.parent.resolve()
    with suppress(OSError, RuntimeError):  # too long a name, or a loop of links
        path = (folder / name).resolve()
        # The site file may hold secrets, which an error message could quote.
        if path.is_relative_to(folder) and path.suffix.lower() in endings and path != site.path.resolve():
            return path
    return None


def profile_path(site: Site, name: str) -> Path:
    if path := shipped_profiles().get(name) or _inside(site, name, (".toml",)):
        return path
    raise refusal(quoted(name), "is neither a shipped profile nor a TOML profile in the site file's folder")


def lot_path(site: Site, name: str) -> Path:
    if path := _inside(site, name, _TABLES):
        return path
    raise refusal(quoted(name), f"is not a table ({', '.join(_TABLES)}) in the site file's folder")


@lru_cache(2 * MOST_LISTED)
def _choice(name: str, path: Path, changed_ns: int, shipped: bool) -> ProfileChoice | None:
    """A profile with errors is listed all the same, so that choosing it shows them."""
    text = read_document(path)
    try:
        table = parse_document(text, path)
    except InputError:
        table = {"steps": []} if "steps" in text else {}
    if "steps" not in table:
        return None
    found = read_parameters(table.get("parameters"), Problems())
    parameters = [ParameterChoice(key, each.default, list(each.choices), each.required) for key, each in found.items()]
    title, description = (str(table.get(key, "")) for key in ("name", "description"))
    for key, each in found.items():
        for field, value in {"": each.default, **each.choices.get(str(each.default), {})}.items():
            mark = f"{{{key}.{field}}}" if field else f"{{{key}}}"
            title, description = title.replace(mark, str(value)), description.replace(mark, str(value))
    return ProfileChoice(name, title or path.stem, description, shipped, parameters)


def list_profiles(site: Site) -> list[ProfileChoice]:
    """The site's own come first: those beside its file, and in a folder `profiles` there."""
    folder, found = site.path.parent, []
    names = sorted(str(path.relative_to(folder)) for at in (folder, folder / "profiles") for path in at.glob("*.toml"))
    shipped = shipped_profiles()
    for name in (*names[:MOST_LISTED], *shipped):
        with suppress(InputError, OSError):
            path = profile_path(site, name)
            found.append(_choice(name, path, path.stat().st_mtime_ns, name in shipped))
    return [each for each in found if each]

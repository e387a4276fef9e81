"""`chamberd init` and `chamberd schema`: files to start from, and their schemas for an editor."""

import json
import shlex
from enum import StrEnum
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated, Any

import typer

from chamberd.cli.output import print_json, refusing
from chamberd.config.problems import refusal

TEMPLATES = Path(__file__).with_name("templates")
EXAMPLE_SUFFIXES = ".toml", ".csv", ".dbc"


class FileKind(StrEnum):
    SITE = "site"
    PROFILE = "profile"


class Example(StrEnum):
    ROOM = "room"
    RAILS = "rails"
    PSU_RACK = "psu-rack"
    ECU = "ecu"


def _example_files(example: Example) -> dict[str, str]:
    folder = Path(__file__).parents[3] / "examples"  # in a checkout
    if not (folder.parent / "pyproject.toml").is_file() and (spec := find_spec("chamberd_examples")):
        folder = Path(next(iter(spec.submodule_search_locations or ())))
    paths = sorted((path for path in (folder / example).iterdir() if path.suffix in EXAMPLE_SUFFIXES), reverse=True)
    headings = {f"{kind}.toml": f"#:schema ./{kind}.schema.json\n" for kind in FileKind}
    return {path.name: headings.get(path.name, "") + path.read_text("utf-8") for path in paths}


def _schema(kind: FileKind) -> dict[str, Any]:
    from chamberd.config.schemas import profile_schema, site_schema
    from chamberd.hardware.registry import DRIVERS

    return site_schema(DRIVERS) if kind is FileKind.SITE else profile_schema()


def init(
    folder: Annotated[Path, typer.Argument(metavar="FOLDER", help="The folder for the new files.")] = Path(),
    like: Annotated[Example | None, typer.Option(help="Start from this kind of rig instead of an oven.")] = None,
) -> None:
    """Write a site, a profile and a lot to start from."""
    files = {path.name: path.read_text("utf-8") for path in sorted(TEMPLATES.iterdir(), reverse=True)}
    files = _example_files(like) if like else files
    files |= {f"{kind}.schema.json": json.dumps(_schema(kind), indent=1) + "\n" for kind in FileKind}
    with refusing():
        try:
            if taken := [name for name in files if (folder / name).exists()]:
                raise refusal(folder, f"already has {', '.join(taken)}; name a new folder")
            folder.mkdir(parents=True, exist_ok=True)
            for name, text in files.items():
                (folder / name).write_text(text, "utf-8")
        except OSError as error:
            raise refusal(folder, f"cannot be written ({error.strerror}); name another folder") from None
    print(f"Wrote {', '.join(files)} in {folder}.")
    if like is Example.ECU and not (find_spec("can") and find_spec("cantools")):
        print("Its CAN bus needs an extra, so first do: pip install 'chamberd[can]'")
    print("Now try:\n")
    if folder.resolve() != Path.cwd():
        print(f"  cd {shlex.quote(str(folder.absolute() if str(folder).startswith('-') else folder))}")
    print("  chamberd check site.toml profile.toml --lot lot.csv")
    print("  chamberd commission site.toml profile.toml --lot lot.csv --simulate --speed max")
    print("  chamberd run site.toml profile.toml --lot lot.csv --simulate --speed max")
    if like:
        print(
            "\nThe last command simulates every second of the test. For a quick try, shorten the soaks in profile.toml."
        )


def schema(kind: Annotated[FileKind, typer.Argument(metavar="site|profile", help="The kind of file.")]) -> None:
    """Print the JSON Schema of a site or a profile.

    An editor can use the schema to check the file while you type.
    """
    print_json(_schema(kind))

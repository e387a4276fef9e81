"""Loads the files that a command names, and reports the problems of all of them at once."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TypeVar

from chamberd.cli.output import printing_notes
from chamberd.config.lot import Lot, load_lot, load_lot_and_papers
from chamberd.config.lot.literal import literal_lot
from chamberd.config.lot.papers import NO_PAPERS, Papers
from chamberd.config.notes import note
from chamberd.config.problems import InputError, Problem, Problems
from chamberd.config.profile import Profile, find_profile, load_profile, parse_profile
from chamberd.config.profile.chamber_fit import check_fit
from chamberd.config.profile.durations import ambiguities_of, ambiguous_durations
from chamberd.config.profile.parameters import Scalar
from chamberd.config.serial_patterns import mismatches
from chamberd.config.site import Site, load_site
from chamberd.config.text import UNDECODED_FIX, using_encoding
from chamberd.config.text.code_pages import WESTERN
from chamberd.hardware.registry import DRIVERS

T = TypeVar("T")


@dataclass(frozen=True)
class Inputs:
    site: Site
    chambers: list[str]
    """The one chamber of a lot; without a lot, the one named, or else all."""
    profile: Profile | None
    lot: Lot | None
    notes: tuple[str, ...] = ()
    """What was guessed or left unused in the files. It has been printed."""
    papers: Papers = NO_PAPERS
    only_resumes: InputError | None = None
    """Why no new run may start with this lot or this profile, although the interrupted run may go on."""
    literal_lot: Lot | None = None
    """With --resume, the lot file as the first release read it."""


def _in_any_code_page(load: Callable[[], T], path: Path, has_runs: Callable[[T], bool]) -> T:
    """A file whose code page cannot be told may have runs that were made with it as Windows-1252."""
    try:
        return load()
    except InputError as error:
        if UNDECODED_FIX in str(error):
            with suppress(InputError), using_encoding(WESTERN):
                if has_runs(found := load()):
                    note(path, [f"It {UNDECODED_FIX}. For the sake of its earlier runs, it was read as Windows-1252."])
                    return found
        raise


def read_profile(name_or_path: str, values: Mapping[str, Scalar] | None = None, *, resuming: bool = False) -> Profile:
    """A run that has begun must be able to go on, so neither its parts list nor an ambiguous duration is checked."""
    path = find_profile(name_or_path)
    if path.suffix == ".py":
        from chamberd.script.loader import script_to_toml

        profile = parse_profile(script_to_toml(path), path, values=values, read_parts=not resuming)
    else:
        profile = _in_any_code_page(
            partial(load_profile, path, values, read_parts=not resuming), path, lambda _: resuming
        )
    if not resuming:
        ambiguities_of(profile).raise_any()
    return profile


def _for_a_new_run(
    profile: Profile, values: Mapping[str, str] | None, site: Site, chamber: str, lot: Lot | None
) -> tuple[Profile, InputError | None]:
    """--resume starts a new run if there is none to go on with, and that run needs every check."""
    try:
        ambiguities_of(profile).raise_any()
        if profile.coverage and profile.coverage.parts:
            whole = parse_profile(profile.text, Path(profile.source), values=values)
            check_fit(site, chamber, whole, lot)
            return whole, None
    except InputError as error:
        note("", (f"A new run would be refused: {problem}" for problem in error.problems))
        return profile, error
    return profile, None


def _read_lot(
    path: Path, slots: Sequence[str] | None, stated: Papers | None, literal: Lot | None, *, resuming: bool
) -> tuple[Lot, Papers, InputError | None]:
    try:
        if stated is None:
            return load_lot(path, slots), NO_PAPERS, None
        return *load_lot_and_papers(path, slots, stated), None
    except InputError as error:
        if not resuming:
            raise
        try:
            return load_lot(path, slots), stated or NO_PAPERS, error
        except InputError:
            if literal is None:
                raise
            return literal, stated or NO_PAPERS, error


def load_inputs(
    site_path: Path,
    profile_name: str | None,
    lot_path: Path | None,
    chamber: str | None,
    values: Mapping[str, str] | None = None,
    *,
    resuming: bool = False,
    papers: Papers | None = None,
) -> Inputs:
    """With `papers`, the lot is one for a run, and its table may state a lot number and a work order too."""
    problems, only_resumes = Problems(), None
    site = profile = lot = literal = None
    chambers: list[str] = []
    with printing_notes() as notes:
        with problems.gathering():
            site = _in_any_code_page(partial(load_site, site_path, DRIVERS), site_path, lambda it: it.database.exists())
            # Only noted, since the daemon must start for the sake of the runs that it left.
            note("", map(str, ambiguous_durations(site.table, site_path).found))
            chambers = [site.pick_chamber(chamber)] if chamber or lot_path else list(site.chambers)
        with problems.gathering():
            profile = read_profile(profile_name, values, resuming=resuming) if profile_name is not None else None
        with problems.gathering():
            slots = site.chambers[chambers[0]].slots if site and chambers else None
            if lot_path:
                literal = literal_lot(lot_path, slots) if resuming else None
                lot, papers, only_resumes = _read_lot(lot_path, slots, papers, literal, resuming=resuming)
        if resuming and site and chambers and profile:
            profile, of_the_profile = _for_a_new_run(profile, values, site, chambers[0], lot)
            only_resumes = only_resumes or of_the_profile
    for name in chambers:
        with problems.gathering():
            if site and profile:
                check_fit(site, name, profile, lot)
    if site and lot and lot_path and papers and not resuming:
        pattern = site.pattern_for(chambers[0], profile.serial_pattern if profile else None)
        problems.found += [Problem(str(lot_path), slot, why) for slot, why in mismatches(lot, pattern).items()]
    problems.raise_any()
    assert site is not None
    return Inputs(site, chambers, profile, lot, tuple(dict.fromkeys(notes)), papers or NO_PAPERS, only_resumes, literal)


def read_site(path: Path) -> Site:
    return load_inputs(path, None, None, None).site

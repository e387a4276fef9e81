"""A profile: the test, described once for any chamber that can run it. This finds one and reads it."""

from collections.abc import Mapping
from importlib.util import find_spec
from pathlib import Path

from chamberd.config.document import join, parse_document, read_document, valid_part
from chamberd.config.parts import load_parts
from chamberd.config.problems import Problems, refusal, suggest
from chamberd.config.profile.consistency import check_consistency
from chamberd.config.profile.formulas import in_order
from chamberd.config.profile.mechanisms import MAIN_MECHANISM, Mechanism
from chamberd.config.profile.model import Profile as Profile
from chamberd.config.profile.parameters import Scalar, choose, fill_in, read_parameters
from chamberd.config.profile.step_reader import StepReader
from chamberd.config.profile.tables import ProfileDocument
from chamberd.reliability.assembly import Assembly, Part


def shipped_profiles() -> dict[str, Path]:
    folder = Path(__file__).parents[3] / "profiles"  # in a checkout
    if not (folder.parent / "pyproject.toml").is_file():
        spec = find_spec("chamberd_profiles")
        folder = Path(next(iter(spec.submodule_search_locations or ()))) if spec else folder
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}


def find_profile(name_or_path: str) -> Path:
    path = Path(name_or_path)
    if path.suffix or len(path.parts) != 1 or len(name_or_path) > 200 or path.is_file():
        return path
    shipped = shipped_profiles()
    if name_or_path not in shipped:
        raise refusal(name_or_path, f"is neither a file nor a shipped profile; {suggest(name_or_path, shipped)}")
    return shipped[name_or_path]


def load_profile(path: Path, values: Mapping[str, Scalar] | None = None, *, read_parts: bool = True) -> Profile:
    """Reads TOML only. A script is run by `chamberd.script`, and only for a command on this machine."""
    return parse_profile(read_document(path), path, values=values, read_parts=read_parts)


def parse_profile(
    text: str,
    path: Path,
    parts: tuple[Part, ...] = (),
    values: Mapping[str, Scalar] | None = None,
    *,
    read_parts: bool = True,
) -> Profile:
    """A run's stored copy brings its own `parts`, so that no file is read for it.

    Without `read_parts`, the profile can be checked and compared with a run's own, but must start no run.
    """
    table = parse_document(text, path)
    problems = Problems(path)
    parameters = read_parameters(table, problems)
    chosen = choose(parameters, values or {}, problems)
    table = fill_in(table, parameters, chosen, problems)
    problems.raise_any()
    document = valid_part(ProfileDocument, table, "", problems)
    before = len(problems.found)
    setup, derived = (document.setup(problems), in_order(document.derived, problems)) if document else (None, {})
    reader = StepReader(problems, setup)
    steps = reader.read(table["steps"] if isinstance(table.get("steps"), list) else [], "steps")
    coverage = document.coverage if document else None
    if coverage and coverage.parts and read_parts and not parts:
        with problems.gathering():
            parts = load_parts(path.parent / coverage.parts.replace("\\", "/"))
    if document is None or len(problems.found) > before:
        problems.raise_any()
    assert document is not None
    assert setup is not None
    profile = Profile(
        source=str(path),
        text=text,
        name=document.name or path.stem,
        product=document.product or document.name or path.stem,
        description=document.description,
        parameters=parameters,
        values=chosen,
        unconfirmed=tuple(name for name, each in parameters.items() if each.required and name not in (values or {})),
        rolling=document.mode == "rolling",
        setup=setup,
        derived=derived,
        detection=document.detection,
        protection=document.protection,
        humidity=document.humidity,
        interruptions=document.interruptions,
        mechanisms=_mechanisms(document, parts, problems),
        parts=parts,
        steps=steps,
        serial_pattern=document.serial_pattern,
    )
    check_consistency(profile, problems)
    problems.raise_any()
    return profile


def _mechanisms(document: ProfileDocument, parts: tuple[Part, ...], problems: Problems) -> tuple[Mechanism, ...]:
    for name in (name for name, table in document.mechanisms.items() if table.parts):
        problems.add(join("mechanisms", name, "parts"), "a parts list belongs in [coverage]; move this table there")
    others = tuple(Mechanism(name, table) for name, table in document.mechanisms.items())
    if (coverage := document.coverage) is None:
        return others
    assembly = None
    if parts and coverage.measured_at_c is not None:
        assembly = Assembly.of_parts(parts, coverage.measured_at_c, coverage.use_temperature_c)
    return Mechanism(MAIN_MECHANISM, coverage, assembly), *others

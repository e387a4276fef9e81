"""The profiles that a site has released to its operators. A profile is known by its file, however that is named."""

import os
from pathlib import Path

from chamberd.config.document import join
from chamberd.config.problems import Problem, Problems, quoted, suggest
from chamberd.config.profile import shipped_profiles
from chamberd.config.site import Site


def named_file(site: Site, name: str) -> Path:
    """A shipped profile, or else a path from the site file's folder."""
    return Path(os.path.realpath(shipped_profiles().get(name) or site.path.parent / name.replace("\\", "/")))


def is_released(site: Site, path: Path) -> bool | None:
    """None if the site keeps no list."""
    if site.released_profiles is None:
        return None
    return Path(os.path.realpath(path)) in {named_file(site, name) for name in site.released_profiles}


def unusable_releases(site: Site) -> list[Problem]:
    """These do not keep the daemon from starting, since it may have runs to resume."""
    problems, shipped, folder = Problems(site.path), shipped_profiles(), site.path.parent.resolve()
    for index, name in enumerate(site.released_profiles or ()):
        place, path = join("site.released_profiles", index), named_file(site, name)
        if not os.path.isfile(path):  # noqa: PTH113 - unlike Path.is_file, it never raises
            known = [*(each.name for each in folder.glob("*.toml")), *shipped]
            problems.add(place, f"{quoted(name)} is neither a file nor a shipped profile; {suggest(name, known)}")
        elif name not in shipped and not (path.is_relative_to(folder) and path.suffix.lower() == ".toml"):
            problems.add(place, f"operators cannot start {quoted(name)}; name a TOML file in the site file's folder")
    return problems.found

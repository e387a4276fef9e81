"""Runs a profile script. Only the command line does this: no request can make a daemon run one."""

import runpy
import sys
import traceback
from contextlib import redirect_stdout
from pathlib import Path

from chamberd.config.document import read_document
from chamberd.config.problems import refusal
from chamberd.script.model import Profile


def script_to_toml(path: Path) -> str:
    read_document(path)  # a missing or oversized file is refused as any other is
    folder = str(path.absolute().parent)
    sys.path.insert(0, folder)
    try:
        with redirect_stdout(sys.stderr):
            profile = runpy.run_path(str(path.absolute())).get("profile")
        if isinstance(profile, Profile):
            return profile.to_toml()
    except (Exception, SystemExit) as error:  # a user's script can raise anything
        frames = [
            frame for frame in traceback.extract_tb(error.__traceback__) if frame.filename == str(path.absolute())
        ]
        line = frames[-1].lineno if frames else getattr(error, "lineno", None)
        raise refusal(path, f"{type(error).__name__}: {error}", f"line {line}" if line else "") from None
    finally:
        sys.path.remove(folder)
    raise refusal(path, "defines no profile; add profile = chamberd.script.Profile(steps=[...])")

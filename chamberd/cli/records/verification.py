"""What `chamberd verify` says."""

import re
from collections.abc import Iterator

from chamberd.config.problems import refusal
from chamberd.store.verification import Verification


def read_head(text: str) -> bytes:
    if not re.fullmatch("[0-9a-fA-F]{64}", text.strip()):
        raise refusal("--head", "is not a head; give the 64 hexadecimal digits that an earlier verify printed")
    return bytes.fromhex(text.strip())


def describe(result: Verification) -> Iterator[str]:
    if not result.intact:
        yield f"{result.database}: the record is NOT as chamberd wrote it."
        for each in result.findings:
            where = f"row {each.row} of {each.table}" if each.row else f"the table {each.table}"
            line = f"  {f'run {each.run_id}' if each.run_id else 'outside any run'}: {where} {each.problem}"
            yield "".join(letter if letter.isprintable() else "?" for letter in line)
        if more := result.findings_total - len(result.findings):
            yield f"  There are {more} more findings of these runs."
    elif result.covered_since is None:
        yield f"{result.database}: NOT CHECKED, because its format is older than the hash chain."
        yield "The chain begins when a daemon of this version first opens the database."
    else:
        yield f"{result.database}: the record is as chamberd wrote it. The chain began at {result.covered_since}."
        for run_id in result.changed_since_head or ():
            yield f"Run {run_id} has changed since the given head. See that its events explain why."
        yield f"Keep the head elsewhere, for `verify --head`: {result.head}"

"""Evidence from a real device as a test: today's driver must make the same of the recorded answers."""

from collections.abc import Callable
from pathlib import Path

from chamberd.config.document import parse_document
from chamberd.daemon.probe import Finding, Subject
from chamberd.daemon.probe.recording import record_probe, save_recording
from chamberd_simulators.hookup import Hookup
from chamberd_simulators.replay import replay


def _essence(finding: Finding) -> dict[str, object]:
    """The wording of errors and remarks may improve."""
    return {
        "name": finding.name,
        "answered": finding.error is None,
        "identity": finding.identity,
        "readings": finding.readings,
        "alarms": len(finding.alarms),
    }


async def _check_replay(path: Path) -> None:
    played = await replay(path)
    unknown = f"the recording has no answer to {played.unknown[:3]}" if played.unknown else ""
    assert list(map(_essence, played.found)) == list(map(_essence, played.recorded)), unknown


async def probed_and_replayed(hookup: Hookup, entry: str, folder: Path) -> Finding:
    subjects, entries = [Subject("it", hookup.settings)], {"it": parse_document(entry, "entry")}
    (finding,), recording = await record_probe(subjects, entries, simulated=True)
    assert finding.error is None
    if recording.lines[0].exchange:  # a driver that brings a link of its own is not recorded
        save_recording(recording, folder / "probe.json")
        await _check_replay(folder / "probe.json")
    return finding


class RecordingContract:
    recording: Path | str
    """A file from `chamberd probe --record`. Correct a wrong finding in it, and then mend the driver."""

    async def test_the_drivers_find_what_was_recorded(self, make_instrument: Callable[..., object]) -> None:
        """The fixture puts the test on simulated time."""
        await _check_replay(Path(self.recording))

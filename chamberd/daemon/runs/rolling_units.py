"""Putting units into a rolling run, and taking them out. Each is one action, and so one transaction."""

from dataclasses import replace

from chamberd.config.lot.papers import Papers
from chamberd.daemon.runs.admission import note_repairs
from chamberd.daemon.scan_loop import ScanLoop
from chamberd.engine.events import NotNowError
from chamberd.engine.outcomes import Status
from chamberd.store.records import hours, stamp
from chamberd.store.roster import MOST_UNITS
from chamberd.store.snapshot import RunHeader


def _under_way(scan_loop: ScanLoop) -> RunHeader:
    """An interrupted run watches no slot, so it could not vouch for what happens in one."""
    state = scan_loop.engine.state
    if state and state.status is Status.INTERRUPTED:
        raise NotNowError("the run is interrupted; resume it first")
    scan_loop.engine.under_way()
    assert scan_loop.header is not None
    return scan_loop.header


def put_in(scan_loop: ScanLoop, actor: str, slot: str, serial: str, papers: Papers) -> None:
    header, position = _under_way(scan_loop), scan_loop.wiring.slots.index(slot)
    roster, run = header.roster, scan_loop.engine.under_way()
    run.rolling.check_open()
    if position in roster.present:
        raise NotNowError(f"{slot} still holds {roster.present[position].serial!r}; take it out first")
    if roster.count >= MOST_UNITS:
        raise NotNowError(f"the run has had its limit of {MOST_UNITS} units; finish it, and start another")
    with scan_loop.acting(actor) as engine:
        engine.put_in(slot)
        at = stamp(engine.log.now.utc_s)
        scan_loop.header = replace(
            header, roster=roster.loading(position, slot, serial, hours(run.state.elapsed_s), at)
        )
        engine.log.add("unit_loaded", f"{serial} was loaded.", slot, serial=serial)
        note_repairs(engine.log, {slot: serial}, papers)


def take_out(scan_loop: ScanLoop, actor: str, slot: str, note: str | None) -> None:
    header = _under_way(scan_loop)
    with scan_loop.acting(actor) as engine:
        engine.take_out(slot, note)
        scan_loop.keep(scan_loop.freeze(header, engine.under_way().state).departure(scan_loop.wiring.slots.index(slot)))
        engine.vacate(slot)


def finish(scan_loop: ScanLoop, actor: str) -> None:
    _under_way(scan_loop)
    with scan_loop.acting(actor) as engine:
        engine.finish()

"""A run as JUnit XML: one test case for each unit."""

import re
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from chamberd.engine.outcomes import Verdict
from chamberd.reports.wording import describe_change
from chamberd.store.records import RunRecord

_NOT_IN_XML = re.compile("[^\t\n\r\x20-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")
_OF_THE_RUN = (
    *("id", "state", "reason", "simulated", "chamber", "equivalent_hours", "target_hours"),
    *("lot_number", "work_order", "started_by"),
)


def _text(value: object) -> str:
    return "" if value is None else str(value)


def junit_xml(run: RunRecord) -> str:
    """An incomplete unit is an error, not a skip: a CI job must not go green on it. An untested one is a skip."""
    incomplete = run.units_total - run.units_passed - run.units_failed
    totals = {"tests": str(run.units_total), "failures": str(run.units_failed), "errors": str(incomplete)}
    skipped = str(sum(unit.untested for unit in run.units))
    totals["time"] = f"{run.elapsed_hours * 3600:.3f}"
    root = Element("testsuites", totals, name="chamberd")
    name = run.profile + " (simulated)" * run.simulated
    suite = SubElement(root, "testsuite", totals, name=name, skipped=skipped, timestamp=run.started_at.rstrip("Z"))
    properties = SubElement(suite, "properties")
    for key in _OF_THE_RUN:
        SubElement(properties, "property", name=key, value=_text(getattr(run, key)))
    for change in run.changed_parameters:
        SubElement(properties, "property", name=f"changed.{change.name}", value=describe_change(change))
    for unit in run.units:
        seconds = f"{unit.powered_hours * 3600:.3f}"
        case = SubElement(suite, "testcase", classname=f"{run.chamber}.{unit.slot}", name=unit.serial, time=seconds)
        own = SubElement(case, "properties")
        for key in ("reason", "tested", "suspect", *["turn"] * (run.mode == "rolling")):
            SubElement(own, "property", name=key, value=_text(getattr(unit, key)))
        if failure := unit.failure:
            what = f"{failure.channel}: {failure.detail or f'{failure.value:g}'}"
            when = f"between {failure.last_good_hours:.4f} and {failure.first_bad_hours:.4f} powered hours"
            SubElement(case, "failure", type=str(failure.kind), message=f"{what}, {when}").text = unit.reason
            if failure.last_lines:
                SubElement(case, "system-out").text = "\n".join(failure.last_lines)
        elif unit.verdict is Verdict.INCOMPLETE:
            why = unit.reason or f"The run is {run.state}. {run.reason or ''}".strip()
            SubElement(case, "error", type="incomplete", message=f"Incomplete: {why}")
        elif unit.untested:
            SubElement(case, "skipped", message=f"Not tested: {unit.reason}")
    indent(root)
    return '<?xml version="1.0" encoding="utf-8"?>\n' + _NOT_IN_XML.sub("?", tostring(root, "unicode")) + "\n"

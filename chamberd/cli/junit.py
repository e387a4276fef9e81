"""A run as JUnit XML: one test case for each unit."""

import re
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from chamberd.engine.outcomes import Status, Verdict
from chamberd.store.records import RunRecord

_NOT_IN_XML = re.compile("[^\t\n\r\x20-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")


def junit_xml(run: RunRecord) -> str:
    """An incomplete unit is an error, not a skip: a CI job must not go green on it."""
    incomplete = run.units_total - run.units_passed - run.units_failed
    totals = {"tests": str(run.units_total), "failures": str(run.units_failed), "errors": str(incomplete)}
    totals["time"] = f"{run.elapsed_hours * 3600:.3f}"
    root = Element("testsuites", totals, name="chamberd")
    name = run.profile + " (simulated)" * run.simulated
    suite = SubElement(root, "testsuite", totals, name=name, skipped="0", timestamp=run.started_at.rstrip("Z"))
    properties = SubElement(suite, "properties")
    for key in ("id", "state", "simulated", "chamber", "equivalent_hours", "target_hours"):
        SubElement(properties, "property", name=key, value=str(getattr(run, key)).removeprefix("None"))
    for unit in run.units:
        seconds = f"{unit.powered_hours * 3600:.3f}"
        case = SubElement(suite, "testcase", classname=f"{run.chamber}.{unit.slot}", name=unit.serial, time=seconds)
        if failure := unit.failure:
            what = f"{failure.channel}: {failure.detail or f'{failure.value:g}'}"
            when = f"between {failure.last_good_hours:.4f} and {failure.first_bad_hours:.4f} powered hours"
            SubElement(case, "failure", type=str(failure.kind), message=f"{what}, {when}")
        elif unit.verdict is Verdict.INCOMPLETE:
            why = "it did not get its whole stress" if run.state is Status.COMPLETED else f"the run is {run.state}"
            SubElement(case, "error", type="incomplete", message=f"Incomplete: {why}. {run.reason or ''}".strip())
    indent(root)
    return '<?xml version="1.0" encoding="utf-8"?>\n' + _NOT_IN_XML.sub("?", tostring(root, "unicode")) + "\n"

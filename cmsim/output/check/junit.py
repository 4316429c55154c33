"""A check's report as JUnit XML: one test case for each finding."""

import re
from xml.etree import ElementTree

from cmsim.analysis.check.report import CheckReport
from cmsim.output.check.text import details

_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def junit(report: CheckReport) -> str:
    """The document. JUnit has no warnings, so a warning is a pass with its text as output."""
    design, errors = report.design, sum(finding.error for finding in report.findings)
    totals = {
        "tests": str(len(report.findings)),
        "failures": str(report.counts["fail"] - errors),
        "errors": str(errors),
        "skipped": str(report.counts["skipped"]),
    }
    root = ElementTree.Element("testsuites", totals, name="cmsim check")
    suite = ElementTree.SubElement(root, "testsuite", totals, name=design.name)
    properties = ElementTree.SubElement(suite, "properties")
    for name, value in {"part": design.part.name, **report.versions}.items():
        ElementTree.SubElement(properties, "property", name=name, value=value)
    for finding in report.findings:
        case = ElementTree.SubElement(suite, "testcase", classname=design.name, name=finding.title)
        lines = [f"{finding.status}: {finding.message}"]
        lines += [f"{label}: {text}" for label, text in details(design, finding)]
        if finding.status in ("fail", "skipped"):
            tag = "failure" if finding.status == "fail" else "skipped"
            if finding.error:
                tag = "error"
            ElementTree.SubElement(case, tag, message=finding.message).text = "\n".join(lines)
        else:
            ElementTree.SubElement(case, "system-out").text = "\n".join(lines)
    ElementTree.indent(root)
    text = _NOT_XML.sub("\ufffd", ElementTree.tostring(root, encoding="unicode"))
    return f'<?xml version="1.0" encoding="utf-8"?>\n{text}\n'

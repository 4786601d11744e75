"""The report as plain data, for `check -f json`."""

from typing import Any

from ..rules.engine import Report


def as_data(report: Report) -> dict[str, Any]:
    return {
        "path": str(report.path),
        "rules": report.rules.to_dict("records"),
        "findings": report.findings.to_dict("records"),
        "waived": report.waived.to_dict("records"),
        "notes": report.notes,
    }

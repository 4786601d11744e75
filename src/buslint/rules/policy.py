"""What it takes for a report to pass."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase

from ..errors import RuleError, unknown
from .engine import UNCHECKED, Report
from .model import ERROR, WARNING


@dataclass(frozen=True)
class Policy:
    fail_on: str = ERROR
    required: Sequence[str] = ()  # rules that must have been checked; an id may hold `*`

    def validate(self, ids: Collection[str]) -> None:
        if self.fail_on not in (ERROR, WARNING):
            raise RuleError(unknown("severity", self.fail_on, (ERROR, WARNING)))
        for pattern in self.required:
            if not any(fnmatchcase(each, pattern) for each in ids):
                raise RuleError(f"--require: {unknown('rule', pattern, ids)}")

    def fails(self, severity: str) -> bool:
        return severity in (ERROR, self.fail_on)

    def unmet(self, report: Report) -> dict[str, str]:
        """The required rules that went unchecked, each with a sentence that says why."""
        reasons: dict[str, str] = {}
        for pattern in self.required:
            rules = report.rules[[fnmatchcase(each, pattern) for each in report.rules["id"]]]
            reasons |= dict(rules.loc[rules["status"] == UNCHECKED, ["id", "reason"]].to_numpy())
            if rules.empty:
                reasons[pattern] = "it is no rule of this capture's devices"
        return {rule: f"{rule} is required, but went unchecked: {reason}" for rule, reason in reasons.items()}

    def passes(self, report: Report) -> bool:
        return not (any(map(self.fails, report.findings["severity"].unique())) or self.unmet(report))

"""What a self-test found."""

from dataclasses import dataclass, field
from typing import Any

from cotside_hw.cmrr_record import CmrrRecord


@dataclass(frozen=True, slots=True)
class Check:
    name: str
    passed: bool
    figure: str
    limit: str
    cause: str = ""
    """The likely cause, if it failed."""

    @classmethod
    def of(cls, name: str, passed: object, figure: str, limit: str, cause: str) -> "Check":
        """A check that keeps `cause` only if it failed."""
        return cls(name, bool(passed), figure, limit, "" if passed else cause)

    def to_json(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.__slots__}


@dataclass(slots=True)
class Report:
    chip: str | None = None
    checks: dict[str, Check] = field(default_factory=dict)
    measured_cmrr: CmrrRecord | None = None
    """What this test measured, if the fixture was driven."""
    last_cmrr: CmrrRecord | None = None
    """The newest measurement, by this test or an earlier one."""

    def add(self, *checks: Check) -> None:
        self.checks.update((check.name, check) for check in checks)

    @property
    def failed(self) -> list[Check]:
        return [check for check in self.checks.values() if not check.passed]

    @property
    def passed(self) -> bool:
        return bool(self.checks) and not self.failed

    def to_json(self) -> dict[str, Any]:
        return {
            "version": 1,
            "passed": self.passed,
            "chip": self.chip,
            "cmrr_db": self.measured_cmrr.worst.db if self.measured_cmrr else None,
            "cmrr_at_least": self.measured_cmrr.worst.at_least if self.measured_cmrr else None,
            "last_cmrr": self.last_cmrr.to_json() if self.last_cmrr else None,
            "checks": [check.to_json() for check in self.checks.values()],
        }

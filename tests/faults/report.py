"""What a campaign has done and found."""

import sys
from collections import Counter
from dataclasses import dataclass, field


@dataclass
class Report:
    counts: Counter = field(default_factory=Counter)
    findings: list[tuple[str, str]] = field(default_factory=list)
    """The name of each check that failed, and the details."""

    def check(self, name, holds, details=""):
        if not holds:
            self.findings.append((name, str(details)))

    def most(self, name, value):
        self.counts[name] = max(self.counts[name], value)

    @property
    def failed(self):
        return {name for name, _ in self.findings}

    def print_and_exit(self):
        for name, count in sorted(self.counts.items()):
            print(f"{count:>10.0f}  {name}")
        for name, details in self.findings:
            print(f"FAILED {name}: {details}")
        sys.exit(bool(self.findings))

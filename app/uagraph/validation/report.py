"""The findings of a validation: as data, as text and as a SHACL report."""

import dataclasses
import json
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any, Self

from uagraph.rdf.terms import RDF, SH, TRUE, UG, XSD, Term, Triple, string, typed


@dataclass(frozen=True, slots=True)
class Finding:
    path: str
    """The browse path of the node at fault."""
    node_id: str
    message: str
    advice: str
    demanded_by: str
    severity: str
    """One of Violation, Warning and Info."""
    shape: Term
    result: tuple[Triple, ...]
    """The engine's validation result, as triples about the blank node `_:result`."""


@dataclass(frozen=True, slots=True)
class Report:
    findings: tuple[Finding, ...]

    @classmethod
    def of(cls, findings: Iterable[Finding]) -> Self:
        """Return the report of an address space's findings, in the order of their paths."""
        return cls(tuple(sorted(findings, key=lambda f: (f.path, f.node_id, f.message, f.result))))

    @property
    def conforms(self) -> bool:
        """Whether there are no violations. Warnings do not count."""
        return not self.violations

    @property
    def violations(self) -> int:
        return sum(finding.severity == "Violation" for finding in self.findings)

    def verdict(self) -> str:
        counts = Counter(finding.severity.lower() for finding in self.findings)
        tally = ", ".join(f"{count:,} {severity}{'s' * (count != 1)}" for severity, count in sorted(counts.items()))
        return ("conforms" if self.conforms else "does not conform") + (f": {tally}" if tally else "")

    def summary(self) -> dict[str, Any]:
        shown = ("path", "node_id", "severity", "message", "demanded_by", "advice")
        findings = [{name: getattr(finding, name) for name in shown} for finding in self.findings]
        return {"conforms": self.conforms, "violations": self.violations, "findings": findings}

    def text(self) -> str:
        lines = []
        for finding in self.findings:
            lines += [f"{finding.severity}: {finding.path} ({finding.node_id})", f"  {finding.message}"]
            lines += [f"  Demanded by {finding.demanded_by}."] if finding.demanded_by else []
            lines += [f"  {finding.advice}"] if finding.advice else []
        lines.append(f"{self.verdict().capitalize()}.")
        return "".join(f"{line}\n" for line in lines)

    def triples(self) -> Iterator[Triple]:
        yield "_:report", RDF.type, SH.ValidationReport
        yield "_:report", SH.conforms, TRUE if self.conforms else typed("false", XSD.boolean)
        yield "_:report", SH.conformanceDisallows, SH.Violation
        for number, finding in enumerate(self.findings):
            result = f"_:result{number}"
            yield "_:report", SH.result, result
            for s, p, o in finding.result:
                yield (s + str(number) if s.startswith("_:") else s, p, o + str(number) if o.startswith("_:") else o)
            notes = {UG.browsePath: finding.path, UG.advice: finding.advice, UG.demandedBy: finding.demanded_by}
            yield from ((result, predicate, string(text)) for predicate, text in notes.items() if text)

    def to_json(self) -> bytes:
        return json.dumps([dataclasses.asdict(finding) for finding in self.findings]).encode()

    @classmethod
    def from_json(cls, data: bytes) -> Self:
        entries = json.loads(data)
        return cls(tuple(Finding(**entry | {"result": tuple(map(tuple, entry["result"]))}) for entry in entries))

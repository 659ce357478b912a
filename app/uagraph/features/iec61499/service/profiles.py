"""The stored application profiles, their graph, and selecting one."""

import threading
from typing import Any

from uagraph.errors import ConflictError, NotFoundError
from uagraph.features.iec61499.orchestration.definition import ProfileDefinition
from uagraph.features.iec61499.orchestration.layout import from_json, to_json
from uagraph.features.iec61499.orchestration.profile import GRAPH, Profile, profile_iri, profile_triples
from uagraph.features.iec61499.records import DeviceRecords
from uagraph.features.iec61499.service.library import BlockLibrary
from uagraph.features.iec61499.service.rules import SwrlRules

_KIND = "profile"


class Profiles:
    """Safe from any thread. The records are written first, and `publish` makes the graph follow them."""

    def __init__(self, records: DeviceRecords, knowledge: BlockLibrary, rules: SwrlRules) -> None:
        self._records = records
        self._knowledge = knowledge
        self._rules = rules
        self.lock = threading.RLock()
        self._profiles = {name: _profile(name, kept) for name, kept in records.kept(_KIND).items()}

    def all(self) -> list[Profile]:
        with self.lock:
            return [profile for _, profile in sorted(self._profiles.items())]

    def find(self, name: str) -> Profile | None:
        with self.lock:
            return self._profiles.get(name)

    def get(self, name: str) -> Profile:
        if not (profile := self.find(name)):
            raise NotFoundError(f"There is no profile {name[:100]!r}. GET /profiles lists them.")
        return profile

    def document(self, name: str) -> dict[str, Any]:
        """As it was put."""
        with self.lock:
            self.get(name)
            return dict(self._records.get(_KIND, name)["definition"])

    def put(self, name: str, definition: ProfileDefinition) -> None:
        """Keeps a copy of its file's networks, so that replacing the file does not change what runs by itself."""
        placed = definition.placed(self._knowledge.networks(definition.file)) if definition.file else {}
        profile = definition.profile(name, placed)
        if profile.condition:
            self._rules.select(profile.condition)  # raises for one that cannot be asked
        kept = {
            "definition": definition.model_dump(exclude_unset=True),
            "placed": {device: to_json(layout) for device, layout in placed.items()},
        }
        with self.lock:
            self._records.keep(_KIND, name, kept)
            self._profiles[name] = profile
            self.publish()

    def delete(self, name: str) -> None:
        """What it put on devices runs on."""
        with self.lock:
            self.get(name)
            self._records.keep(_KIND, name, None)
            del self._profiles[name]
            self.publish()

    def in_category(self, category: str) -> Profile:
        return _only([p for p in self.all() if p.category == category], f"the category {category[:100]!r}")

    def answering(self, query: str) -> Profile:
        """The one whose name or IRI is in the first column."""
        values = {str(next(iter(row.values()), None)) for row in self._rules.select(query)}
        return _only([p for p in self.all() if {p.name, profile_iri(p.name)} & values], "the query's first column")

    def publish(self) -> None:
        with self.lock:
            triples = {triple for profile in self._profiles.values() for triple in profile_triples(profile)}
            self._knowledge.publish(GRAPH, triples)


def _profile(name: str, kept: dict[str, Any]) -> Profile:
    placed = {device: from_json(layout) for device, layout in kept["placed"].items()}
    return ProfileDefinition.model_validate(kept["definition"]).profile(name, placed)


def _only(found: list[Profile], where: str) -> Profile:
    if not found:
        raise NotFoundError(f"No profile is in {where}. GET /profiles lists them.")
    if len(found) > 1:
        names = ", ".join(profile.name for profile in found[:10])
        raise ConflictError(f"Several profiles are in {where}: {names}. Name one, or select it by a narrower query.")
    return found[0]

"""Stores the application profiles, keeps their graph, and selects one."""

import threading
from typing import Any

from uagraph.errors import ConflictError, NotFoundError
from uagraph.features.iec61499.orchestration.definition import ProfileDefinition
from uagraph.features.iec61499.orchestration.layout import from_json, to_json
from uagraph.features.iec61499.orchestration.profile import GRAPH, Profile, profile_iri, profile_triples
from uagraph.features.iec61499.records import DeviceRecords
from uagraph.features.iec61499.service.library import BlockLibrary
from uagraph.features.iec61499.service.rules import SwrlRules
from uagraph.rdf.term_size import check_terms
from uagraph.rdf.terms import Triple

_KIND = "profile"


class Profiles:
    """The stored profiles, usable from any thread."""

    def __init__(self, records: DeviceRecords, library: BlockLibrary, rules: SwrlRules) -> None:
        self._records = records
        self._library = library
        self._rules = rules
        self.lock = threading.RLock()
        self._profiles = {name: _profile(name, stored) for name, stored in records.all(_KIND).items()}
        library.projection.providers.append(lambda: {GRAPH: self._triples} if self._profiles else {})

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
        """Return the profile's definition as it was PUT."""
        with self.lock:
            self.get(name)
            return dict(self._records.get(_KIND, name)["definition"])

    def put(self, name: str, definition: ProfileDefinition) -> None:
        """Store the profile with a copy of its file's networks, so that a new file changes nothing that runs."""
        placed = definition.placed(self._library.networks(definition.file)) if definition.file else {}
        profile = definition.profile(name, placed)
        check_terms(profile_triples(profile), "The profile")
        if profile.condition:
            self._rules.select(profile.condition)  # raises for one that cannot be asked
        stored = {
            "definition": definition.model_dump(exclude_unset=True),
            "placed": {device: to_json(layout) for device, layout in placed.items()},
        }
        with self.lock:
            self._store(name, stored, self._profiles | {name: profile})

    def delete(self, name: str) -> None:
        """Delete the profile. What it put on devices runs on."""
        with self.lock:
            self.get(name)
            self._store(name, None, {other: profile for other, profile in self._profiles.items() if other != name})

    def in_category(self, category: str) -> Profile:
        return _only([p for p in self.all() if p.category == category], f"the category {category[:100]!r}")

    def answering(self, query: str) -> Profile:
        """Return the one profile whose name or IRI is in the first column of the query's result."""
        values = {str(next(iter(row.values()), None)) for row in self._rules.select(query)}
        return _only([p for p in self.all() if {p.name, profile_iri(p.name)} & values], "the query's first column")

    def _store(self, name: str, document: dict[str, Any] | None, profiles: dict[str, Profile]) -> None:
        database = self._records.database
        with database.lock:
            with database.transaction():
                self._records.put(_KIND, name, document)
                self._library.projection.outdated.mark([GRAPH])
            self._profiles = profiles  # replaced and never changed, as the projection reads it without the lock
        self._library.projector.sync(GRAPH)

    def _triples(self) -> set[Triple]:
        return {triple for profile in self._profiles.values() for triple in profile_triples(profile)}


def _profile(name: str, stored: dict[str, Any]) -> Profile:
    placed = {device: from_json(layout) for device, layout in stored["placed"].items()}
    return ProfileDefinition.model_validate(stored["definition"]).profile(name, placed)


def _only(found: list[Profile], where: str) -> Profile:
    if not found:
        raise NotFoundError(f"No profile is in {where}. GET /profiles lists them.")
    if len(found) > 1:
        names = ", ".join(profile.name for profile in found[:10])
        raise ConflictError(f"Several profiles are in {where}: {names}. Name one, or select it by a narrower query.")
    return found[0]

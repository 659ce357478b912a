"""Parses a user's SPARQL Update, refuses writes to uagraph's graphs, and rewrites what a store must not run."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from uagraph.errors import ForbiddenError, InputError, ServerError
from uagraph.store import update_values
from uagraph.store.federation import Federation
from uagraph.store.interface import RESERVED
from uagraph.store.keyword_check import OPERATIONS
from uagraph.store.lexer import Prologue, Token, closing_brace, generated, positions, to_text, unexpected

UrlLoader = Callable[[str, str | None], str]
"""Fetches a URL for LOAD, and returns the INSERT DATA that adds it to a graph, or to the default graph for None."""


def check_writable(graph: str) -> str:
    if graph.startswith(RESERVED):
        raise ForbiddenError(
            f"The graph <{graph}> is owned by uagraph's sources, and the next crawl would undo a write. "
            "Write to a graph of your own, or remove a source with DELETE /sources/{name}."
        )
    return graph


@dataclass(slots=True)
class Update:
    tokens: list[Token] = field(default_factory=list)
    """The rewritten update. Each graph that it writes has its full IRI, so that the store sees what was checked."""
    probes: list[list[Token]] = field(default_factory=list)
    """Queries that find any reserved graph that a variable would make the update write to."""
    value_probes: list[list[Token]] = field(default_factory=list)
    """Queries for the longest values that the update would compute."""
    clears_all: bool = False
    has_expressions: bool = False
    """Whether it has a WHERE pattern, which is the only place where `<` can be read in two ways."""


def read_update(tokens: list[Token], using: Sequence[str], federation: Federation, load: UrlLoader) -> Update:
    """Check and rewrite an update. Anything that is not understood is refused, never passed on.

    `using` are the USING clauses that the protocol's parameters stand for.
    """
    return _UpdateParser(tokens, using, federation, load).read()


class _UpdateParser:
    def __init__(self, tokens: list[Token], using: Sequence[str], federation: Federation, load: UrlLoader) -> None:
        self._tokens = tokens
        self._using = [generated(clause) for clause in using]
        self._federation = federation
        self._load = load
        self._position = 0
        self._prologue = Prologue()
        self._update = Update()
        self._out = self._update.tokens

    def read(self) -> Update:
        while True:
            end = self._prologue.read(self._tokens, self._position)
            self._out += self._tokens[self._position : end]
            self._position = end
            if end == len(self._tokens):
                return self._update
            self._operation()
            if self._position < len(self._tokens):
                self._expect(";")

    def _operation(self) -> None:
        if self._next_is("LOAD"):
            self._load_operation()
        elif self._take("CLEAR", "DROP", "CREATE"):
            self._take("SILENT")
            if self._take("ALL", "NAMED"):
                self._update.clears_all = True
            elif not self._take("DEFAULT"):
                self._expect("GRAPH")
                self._graph(is_written=True)
        elif verb := self._take("ADD", "MOVE", "COPY"):
            self._take("SILENT")
            self._graph_or_default(is_written=verb == "MOVE")
            self._expect("TO")
            self._graph_or_default(is_written=True)
        else:
            self._modification()

    def _load_operation(self) -> None:
        tokens = self._tokens
        is_silent = self._next_is("SILENT", 1)
        self._position += 1 + is_silent
        url, graph = self._prologue.iri(tokens, self._position), None
        self._position += 1
        if self._next_is("INTO") and self._next_is("GRAPH", 1):
            graph = check_writable(self._prologue.iri(tokens, self._position + 2))
            self._position += 3
        try:
            self._out.append(generated(self._load(url, graph)))
        except (InputError, ServerError):
            if not is_silent:
                raise
            self._out.append(generated("INSERT DATA {}"))

    def _modification(self) -> None:
        dataset: list[Token] = []
        with_graph = self._take("WITH") and self._graph(is_written=True)
        first = self._take("DELETE", "INSERT")
        if not first:
            raise unexpected(self._tokens, self._position, "an update operation")
        inserted: list[Token] = []
        if self._take("DATA"):
            self._template(inserted if first == "INSERT" else None)
            return
        if first == "DELETE" and self._next_is("WHERE"):  # short for a template that is also the pattern
            self._position += 1
            start = len(self._out)
            variables = self._template()
            pattern = self._out[start:]
        else:
            variables = self._template(inserted if first == "INSERT" else None)
            if first == "DELETE" and self._take("INSERT"):
                variables += self._template(inserted)
            while self._take("USING"):
                named = self._take("NAMED")
                dataset.append(generated(f"FROM {named} <{self._graph(is_written=False)}>"))
            pattern = self._pattern()
        if self._using and (with_graph or dataset):
            raise InputError("using-graph-uri cannot be combined with USING or WITH. Give the graphs in one way.")
        self._out += [*self._using, generated("WHERE"), *self._confined(pattern, variables, dataset)]
        self._probe_values(inserted, pattern, dataset, with_graph)

    def _probe_values(self, inserted: list[Token], pattern: list[Token], dataset: list[Token], with_graph: str) -> None:
        dataset = dataset or [generated(clause.text.replace("USING", "FROM", 1)) for clause in self._using]
        if with_graph and not dataset:
            if list(positions(pattern, "GRAPH")):  # a FROM would hide the named graphs from it
                pattern = [Token("word", "GRAPH"), generated(f"<{with_graph}>"), *pattern]
            else:
                dataset = [generated(f"FROM <{with_graph}>")]
        if query := update_values.longest_values_query(inserted, dataset, pattern):
            self._update.value_probes.append([generated(to_text(self._prologue.tokens)), *query])

    def _pattern(self) -> list[Token]:
        if not self._next_is("WHERE"):
            raise unexpected(self._tokens, self._position, "WHERE")
        end = closing_brace(self._tokens, self._position + 1) + 1
        pattern = self._tokens[self._position + 1 : end]
        for position in positions(pattern, *OPERATIONS):
            raise unexpected(self._tokens, self._position + 1 + position, "a closing brace")
        self._position = end
        self._update.has_expressions = True
        return self._federation.inline_services(pattern, self._prologue)

    def _confined(self, pattern: list[Token], variables: list[str], dataset: list[Token]) -> list[Token]:
        """Return the pattern with a filter that stops `variables` from naming reserved graphs, and add a probe.

        The probe lets the caller refuse the update. The filter still protects the graphs if an earlier operation
        changes what the pattern finds.
        """
        if not variables:
            return pattern
        reserved = " || ".join(f'COALESCE(STRSTARTS(STR({name}), "{RESERVED}"), false)' for name in set(variables))
        head = [generated(to_text(self._prologue.tokens)), generated(f"SELECT {' '.join(set(variables))}"), *dataset]
        self._update.probes.append([*head, generated("WHERE {"), *pattern, generated(f"FILTER({reserved}) }} LIMIT 1")])
        return [generated("{"), *pattern, generated(f"FILTER(!({reserved})) }}")]

    def _template(self, inserted: list[Token] | None = None) -> list[str]:
        """Copy a template to the output, and return the variables that name graphs in it.

        That of an INSERT is also added to `inserted`, and its values are checked. A DELETE may name one of any size.
        """
        end, variables = closing_brace(self._tokens, self._position), []
        if inserted is not None:
            inserted += self._tokens[self._position : end]
            update_values.check_template(inserted)
        self._expect("{")
        while self._position < end:
            token = self._tokens[self._position]
            if token.key == "{" or token.key in OPERATIONS:
                raise unexpected(self._tokens, self._position, "a triple, or GRAPH and a name")
            self._out.append(token)
            self._position += 1
            if token.key == "GRAPH":
                if self._tokens[self._position].kind == "variable":
                    variables.append(self._tokens[self._position].text)
                    self._out.append(self._tokens[self._position])
                    self._position += 1
                else:
                    self._graph(is_written=True)
                self._expect("{")
        self._expect("}")
        return variables

    def _graph_or_default(self, is_written: bool) -> None:
        if not self._take("DEFAULT"):
            self._take("GRAPH")
            self._graph(is_written)

    def _graph(self, is_written: bool) -> str:
        iri = self._prologue.iri(self._tokens, self._position)
        self._out.append(generated(f"<{check_writable(iri) if is_written else iri}>"))
        self._position += 1
        return iri

    def _next_is(self, key: str, ahead: int = 0) -> bool:
        return self._position + ahead < len(self._tokens) and self._tokens[self._position + ahead].key == key

    def _take(self, *keys: str) -> str:
        """Copy the next token to the output if it is one of `keys`, and return its key, or else ""."""
        key = next(filter(self._next_is, keys), "")
        if key:
            self._out.append(self._tokens[self._position])
            self._position += 1
        return key

    def _expect(self, key: str) -> None:
        if not self._take(key):
            raise unexpected(self._tokens, self._position, key)

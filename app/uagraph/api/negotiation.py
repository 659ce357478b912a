"""Chooses a format by `Accept`, and answers in it."""

from collections.abc import Iterable, Iterator

from fastapi import Request, Response
from fastapi.responses import StreamingResponse
from starlette.exceptions import HTTPException

from uagraph.rdf import formats
from uagraph.rdf.terms import Triple, to_ntriples
from uagraph.store.interface import Answer

_CHUNK_BYTES = 2**18


def preferred(accept: str | None, offered: Iterable[str]) -> str | None:
    """Return the offered type that `Accept` ranks highest. Of equals, the one named or else offered first wins."""
    ranges: dict[str, tuple[float, int]] = {}
    for position, entry in enumerate((accept or "*/*").lower().split(",")):
        name, *parameters = (part.strip() for part in entry.split(";"))
        try:
            weight = next((float(p[2:]) for p in parameters if p.startswith("q=")), 1.0)
        except ValueError:
            weight = 0.0
        ranges.setdefault(name, (weight, -position))

    def rank(media_type: str) -> tuple[float, int, int]:
        for vagueness, name in enumerate((media_type, f"{media_type.partition('/')[0]}/*", "*/*")):
            if name in ranges:
                return ranges[name][0], -vagueness, ranges[name][1]
        return 0.0, 0, 0

    best = max(offered, key=rank)
    return best if rank(best)[0] > 0 else None


def negotiate(request: Request, offered: Iterable[str]) -> str:
    offered = list(offered)
    chosen = preferred(request.headers.get("accept"), offered)
    if chosen is None:
        raise HTTPException(406, f"No type in Accept is available. Ask for one of {', '.join(offered)}.")
    return chosen


def rdf_response(triples: Iterable[Triple], media_type: str) -> Response:
    return Response(
        formats.convert(to_ntriples(sorted(triples)), media_type), headers={"Vary": "Accept"}, media_type=media_type
    )


def answer_response(answer: Answer, media_type: str | None = None) -> Response:
    headers = {"Vary": "Accept", "Cache-Control": "no-store", "X-Content-Type-Options": "nosniff"}
    first = answer.body.read(_CHUNK_BYTES)
    if len(first) < _CHUNK_BYTES:
        answer.body.close()
        return Response(first, headers=headers, media_type=media_type or answer.media_type)

    def chunks() -> Iterator[bytes]:
        with answer.body:
            yield first
            yield from iter(lambda: answer.body.read(_CHUNK_BYTES), b"")

    return StreamingResponse(chunks(), headers=headers, media_type=media_type or answer.media_type)

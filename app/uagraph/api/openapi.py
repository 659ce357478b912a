"""Documents the bodies that routes read and write themselves, which FastAPI cannot see."""

from typing import Any

from fastapi import Response
from pydantic import BaseModel


def json_body(model: type[BaseModel]) -> dict[str, Any]:
    """Return the `openapi_extra` for a body that the route reads with `parsed`."""
    schema = model.model_json_schema()
    nested = schema.pop("$defs", {})

    def inlined(part: Any) -> Any:
        if isinstance(part, dict):
            if isinstance(part.get("$ref"), str):
                return inlined(nested[part["$ref"].rpartition("/")[2]])
            return {key: inlined(value) for key, value in part.items()}
        return list(map(inlined, part)) if isinstance(part, list) else part

    return {"requestBody": {"required": True, "content": {"application/json": {"schema": inlined(schema)}}}}


def offers(*media_types: str) -> dict[str, Any]:
    """Return the arguments of a route that answers in one of these media types."""
    return {"response_class": Response, "responses": {200: {"content": {name: {} for name in media_types}}}}

"""Documents the bodies that routes read and write themselves, which FastAPI cannot see."""

from typing import Any

from fastapi import Response
from pydantic import BaseModel


def json_body(model: type[BaseModel]) -> dict[str, Any]:
    """Documents a body that the route reads with `parsed`."""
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
    """A route's arguments, where it answers in one of these types."""
    return {"response_class": Response, "responses": {200: {"content": {name: {} for name in media_types}}}}

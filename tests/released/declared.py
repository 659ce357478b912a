"""Lists the interface that the installed uagraph declares, as sets of lines that a person can read."""

from inspect import unwrap
from typing import Literal, get_args, get_origin, get_type_hints

import pyoxigraph
from fastapi.routing import iter_route_contexts
from typer.main import get_command

from uagraph.cli.main import app as command_line
from uagraph.settings import Settings


def declared(app, ontologies):
    """Return each list by its name, for a FastAPI app and the folder of the vocabulary."""
    document = app.openapi()
    return {
        "routes": set(_routes(app)),
        "parameters": set(_parameters(document)),
        "schemas": set(_schemas(document)),
        "commands": set(_commands()),
        "settings": set(_settings()),
        "vocabulary": set(_vocabulary(ontologies)),
    }


def _routes(app):
    """Yield each method and path, also of the routes that OpenAPI leaves out."""
    for route in iter_route_contexts(app.routes):
        for method in getattr(route, "methods", None) or ["MOUNT"]:
            yield f"{method} {route.path.replace(':path', '')}"


def _operations(document):
    for path, operations in document["paths"].items():
        for method, operation in operations.items():
            yield f"{method.upper()} {path}", operation


def _parameters(document):
    for route, operation in _operations(document):
        for parameter in operation.get("parameters", []):
            yield from _fields(parameter["schema"], document, f"{route}  {parameter['in']} {parameter['name']}")
        for media_type, content in operation.get("requestBody", {}).get("content", {}).items():
            yield from _fields(content.get("schema", {}), document, f"{route}  body {media_type} $")


def _schemas(document):
    """Yield the fields of the named schemas, and what each route is documented to answer with."""
    for name, schema in document["components"]["schemas"].items():
        yield from _fields(schema, document, name)
    for route, operation in _operations(document):
        for status, response in operation["responses"].items():
            for media_type, content in response.get("content", {}).items() if status.startswith("2") else ():
                yield f"{route}  {status} {media_type}"
                schema = content.get("schema", {})
                if reference := schema.get("items", schema).get("$ref"):
                    yield f"{route}  {status} {media_type} {reference.rpartition('/')[2]}"


def _fields(schema, document, path):
    """Yield `path`, the path of each field below it, and each value of an enumeration."""
    if not isinstance(schema, dict):
        return
    yield path
    if "$ref" in schema:
        _, *steps = schema["$ref"].split("/")
        schema = document
        for step in steps:
            schema = schema[step]
    yield from (f"{path} = {value}" for value in schema.get("enum", []))
    for choice in (*schema.get("anyOf", []), *schema.get("oneOf", []), *schema.get("allOf", [])):
        yield from _fields(choice, document, path)
    for name, field in schema.get("properties", {}).items():
        yield from _fields(field, document, f"{path}.{name}")
    for value in (schema.get("additionalProperties"), *schema.get("patternProperties", {}).values()):
        yield from _fields(value, document, f"{path}.*")
    yield from _fields(schema.get("items"), document, f"{path}[]")


def _commands():
    root = get_command(command_line)
    for name, command in {"uagraph": root, **{f"uagraph {n}": c for n, c in root.commands.items()}}.items():
        yield name
        types = get_type_hints(unwrap(command.callback))
        arguments = [parameter for parameter in command.params if parameter.param_type_name == "argument"]
        yield from (f"{name} argument {number}" for number in range(1, len(arguments) + 1))
        for option in (parameter for parameter in command.params if parameter not in arguments):
            yield from (f"{name} {flag}" for flag in (*option.opts, *option.secondary_opts))
            yield from (f"{name} {option.opts[0]} = {choice}" for choice in _choices(types[option.name]))
            if option.envvar:
                yield f"{name} {option.opts[0]} from {option.envvar}"


def _choices(annotation):
    if get_origin(annotation) is Literal:
        return get_args(annotation)
    return [choice for member in get_args(annotation) for choice in _choices(member)]


def _settings():
    schema = Settings.model_json_schema()
    for name, field in schema["properties"].items():
        yield from _fields(field, schema, name)


def _vocabulary(ontologies):
    """Yield each term with each of its types."""
    for path in ontologies.glob("*.ttl"):
        for triple in pyoxigraph.parse(path=path):
            if isinstance(triple.subject, pyoxigraph.NamedNode):
                yield str(triple.subject)
                if triple.predicate.value.endswith("-ns#type") and isinstance(triple.object, pyoxigraph.NamedNode):
                    yield f"{triple.subject} a {triple.object.value.rpartition('#')[2]}"

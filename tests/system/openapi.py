"""Checks an answer against api/openapi.json. conftest.py has this see every answer of any test."""
import functools
import json
import re
from pathlib import Path

import jsonschema

DOCUMENT = json.loads((Path(__file__).resolve().parents[2] / "api/openapi.json").read_text())


def as_json_schema(value):
    """OpenAPI 3.0 says `nullable` where JSON Schema has a type for null."""
    if isinstance(value, list):
        return [as_json_schema(entry) for entry in value]
    if not isinstance(value, dict):
        return value
    schema = {key: as_json_schema(entry) for key, entry in value.items()}
    if schema.get("nullable") is True:
        schema["type"] = [schema["type"], "null"]
    return schema


def validator(schema, document=DOCUMENT):
    return jsonschema.Draft4Validator(
        as_json_schema({"allOf": [schema], "components": document["components"]}))


def operations():
    """(method, path, operation) of each route."""
    return [(method.upper(), path, operation) for path, item in DOCUMENT["paths"].items()
            for method, operation in item.items() if method != "parameters"]


def template_of(path):
    return next((template for template in DOCUMENT["paths"]
                 if re.fullmatch(re.sub(r"\{\w+\}", "[^/]+", template), path)), None)


@functools.cache
def expected(method, template, status, content_type):
    """The validator of such an answer; None if it has no content."""
    problem = DOCUMENT["components"]["responses"]["Problem"]
    responses = DOCUMENT["paths"].get(template, {}).get(method.lower(), {}).get("responses", {})
    response = problem if status >= 400 else responses.get(str(status))
    assert response, f"api/openapi.json lacks {method} {template} with status {status}"
    if "content" not in response:
        return None
    assert content_type in response["content"], f"{method} {template} gave {content_type}"
    return validator(response["content"][content_type]["schema"])


def check_response(method, path, response):
    path = re.sub(r"^/api/v1/nodes/\d+/", "/api/v1/", path.partition("?")[0])
    template = template_of(path)
    is_page = not template and not path.startswith("/api/") and response.status == 200
    if is_page or method == "HEAD":
        return
    content_type = response.headers.get("Content-Type", "").partition(";")[0]
    schema = expected(method, template or path, response.status, content_type)
    body = response.json if "json" in content_type else response.text
    for error in schema.iter_errors(body) if schema else ():
        where = ".".join(map(str, error.absolute_path))
        raise AssertionError(f"{method} {path} breaks api/openapi.json at {where}: {error.message}")

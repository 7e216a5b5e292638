"""`kwartier schema`: the site document's JSON Schema."""

import json


def schema() -> None:
    """Print the JSON Schema of a site document, for completion and checks in an editor."""
    print(schema_text(), end="")


def schema_text() -> str:
    from pydantic.json_schema import GenerateJsonSchema

    from app.site import ManagedSite

    dialect = {"$schema": GenerateJsonSchema.schema_dialect}
    document = dialect | ManagedSite.model_json_schema() | {"title": "Kwartier site"}
    return json.dumps(document, indent=2) + "\n"

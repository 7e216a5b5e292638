"""What handlers take and give.

A body reaches its handler as bytes. FastAPI would parse it on the event loop, where one large
document holds up every poll, and would word its errors otherwise than the command line does.
"""

from typing import Annotated, Any

from fastapi import Depends, Path, Request, Response
from pydantic import AfterValidator, BaseModel

from app.access import Keyring
from app.control.controller import Controller


async def _controller(request: Request) -> Controller:
    controller: Controller = request.app.state.controller
    return controller


async def _keyring(request: Request) -> Keyring:
    keyring: Keyring = request.app.state.keyring
    return keyring


async def _body(request: Request) -> bytes:
    return await request.body()


def _printable(text: str) -> str:
    if not text.isprintable():
        raise ValueError("should hold printable characters only")
    return text


Control = Annotated[Controller, Depends(_controller)]
Keys = Annotated[Keyring, Depends(_keyring)]
RawBody = Annotated[bytes, Depends(_body)]
Printable = Annotated[str, AfterValidator(_printable)]
SiteId = Annotated[
    Printable,
    Path(max_length=200, description="The site's name: any text without a slash.", examples=["hq"]),
]


def json_response(text: str, status: int = 200) -> Response:
    return Response(text, status, media_type="application/json")


def takes(model: type[BaseModel], example: object, *, required: bool = True) -> dict[str, Any]:
    """Describe a raw body. `reference.BODIES` must list the model."""
    schema = {"$ref": f"#/components/schemas/{model.__name__}"}
    content = {"application/json": {"schema": schema, "example": example}}
    return {"requestBody": {"required": required, "content": content}}


def gives(model: type[BaseModel], description: str, example: object) -> dict[str, Any]:
    content = {"application/json": {"example": example}}
    return {"model": model, "description": description, "content": content}

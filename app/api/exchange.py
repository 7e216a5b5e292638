"""What handlers take and give.

A body reaches its handler as bytes. FastAPI would parse it on the event loop, where one large
document holds up every poll, and would word its errors otherwise than the command line does.
"""

from typing import Annotated, Any

from fastapi import Depends, HTTPException, Path, Request, Response
from pydantic import AfterValidator, BaseModel

from app.access import Keyring
from app.limits import Limit
from app.service.controller import Controller


async def _controller(request: Request) -> Controller:
    controller: Controller = request.app.state.controller
    return controller


async def _keyring(request: Request) -> Keyring:
    keyring: Keyring = request.app.state.keyring
    return keyring


async def _author(request: Request) -> str:
    return str(request.scope["caller"].name)


async def _body(request: Request) -> bytes:
    return await _at_most(request.app.state.controller.limits.size_bytes, request)


async def _large_body(request: Request) -> bytes:
    return await _at_most(request.app.state.worker_limits.size_bytes, request)


async def _at_most(limit: Limit, request: Request) -> bytes:
    """Stop reading at the limit: a chunked body does not say how long it is."""
    declared = request.headers.get("content-length", "")
    if declared.isdecimal() and float(declared) > limit.most:
        raise HTTPException(413, f"the body has {float(declared):,.0f} bytes; {limit}")
    chunks, size_bytes = [], 0
    async for chunk in request.stream():
        size_bytes += len(chunk)
        if size_bytes > limit.most:
            raise HTTPException(413, f"the body has too many bytes; {limit}")
        chunks.append(chunk)
    return b"".join(chunks)


def _printable(text: str) -> str:
    if not text.isprintable():
        raise ValueError("should hold printable characters only")
    return text


Control = Annotated[Controller, Depends(_controller)]
Author = Annotated[str, Depends(_author)]
Keys = Annotated[Keyring, Depends(_keyring)]
RawBody = Annotated[bytes, Depends(_body)]
LargeBody = Annotated[bytes, Depends(_large_body)]
Printable = Annotated[str, AfterValidator(_printable)]
SiteId = Annotated[
    Printable,
    Path(max_length=200, description="The site's name: any text without a slash.", examples=["hq"]),
]


def json_response(text: str | bytes, status: int = 200) -> Response:
    return Response(text, status, media_type="application/json")


def takes(model: type[BaseModel], example: object, *, required: bool = True) -> dict[str, Any]:
    """Describe a raw body. `reference.BODIES` must list the model."""
    schema = {"$ref": f"#/components/schemas/{model.__name__}"}
    content = {"application/json": {"schema": schema, "example": example}}
    return {"requestBody": {"required": required, "content": content}}


def gives(model: object, description: str, example: object) -> dict[str, Any]:
    content = {"application/json": {"example": example}}
    return {"model": model, "description": description, "content": content}

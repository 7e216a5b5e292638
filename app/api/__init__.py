"""The HTTP interface. Handlers are thin: they parse, call the controller, and render."""

from app.api.application import create_app

__all__ = ["create_app"]

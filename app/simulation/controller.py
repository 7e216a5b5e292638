"""A site controller: it posts its site's state, polls the setpoints, and obeys them."""

from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, Protocol

import httpx

Fields = dict[str, Any]

MINUTE_HOURS = 1 / 60


class SimulatedSite(Protocol):
    name: str

    def document(self, now: datetime) -> Fields:
        """The site document as it stands at `now`."""

    def follow(self, setpoints_kw: dict[str, float]) -> None:
        """Run at these powers for one minute."""


@dataclass
class SiteController:
    site: SimulatedSite
    client: httpx.Client
    controlled_ids: list[str] = field(default_factory=list)
    setpoints_kw: dict[str, float] = field(default_factory=dict)
    grid_kw: float = 0.0
    cost_eur: float = 0.0
    unoptimized_eur: float = 0.0

    @property
    def path(self) -> str:
        return f"/v1/sites/{self.site.name}"

    def register(self, now: datetime) -> None:
        document = self.site.document(now)
        self.controlled_ids = [asset["id"] for asset in _assets(document) if "min_kw" in asset]
        self._request("PUT", self.path, document)

    def run_minute(self, now: datetime) -> Fields:
        """Post, poll and obey. Returns the answer that was polled."""
        self._request("POST", f"{self.path}/state", _state(self.site.document(now)))
        answer = self.poll()
        self.setpoints_kw, self.grid_kw = answer["setpoints_kw"], answer["grid_kw"]
        self.cost_eur += answer["cost"]["total"] * MINUTE_HOURS
        self.unoptimized_eur += answer["cost"]["unoptimized"] * MINUTE_HOURS
        self.site.follow(self.setpoints_kw)
        return answer

    def poll(self) -> Fields:
        return self._request("GET", f"{self.path}/setpoints")

    def _request(self, method: str, path: str, body: Fields | None = None) -> Fields:
        response = self.client.request(method, path, json=body)
        if response.is_error:
            raise RuntimeError(f"{method} {path} gave {response.status_code}: {response.text}")
        answer: Fields = response.json()
        return answer


def _assets(document: Fields) -> list[Fields]:
    return [asset for ean in document["eans"] for asset in ean["assets"]]


def _state(document: Fields) -> Fields:
    """What changes by the minute: the assets' fields and the meters' prices."""
    return {
        "assets": {
            asset["id"]: {name: value for name, value in asset.items() if name != "id"}
            for asset in _assets(document)
        },
        "eans": {
            ean["id"]: {name: value for name, value in ean.items() if name.endswith("_price")}
            for ean in document["eans"]
        },
    }

"""A site controller: it stores its site, posts its state, and polls the setpoints."""

from dataclasses import dataclass

import httpx

from app.twins import Fields


@dataclass
class SiteController:
    name: str
    client: httpx.Client

    @property
    def path(self) -> str:
        return f"/v1/sites/{self.name}"

    def register(self, document: Fields) -> None:
        self._request("PUT", self.path, document)

    def exchange(self, state: Fields) -> Fields:
        """Post, and give the answer that is then polled."""
        self._request("POST", f"{self.path}/state?partial=true", state)
        return self.poll()

    def poll(self) -> Fields:
        return self._request("GET", f"{self.path}/setpoints")

    def _request(self, method: str, path: str, body: Fields | None = None) -> Fields:
        response = self.client.request(method, path, json=body)
        if response.is_error:
            raise RuntimeError(f"{method} {path} gave {response.status_code}: {response.text}")
        answer: Fields = response.json()
        return answer

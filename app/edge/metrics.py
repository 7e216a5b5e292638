"""The agent's metrics. They are read off the agent when Prometheus asks."""

from collections.abc import Callable, Iterable, Iterator
from operator import attrgetter

from prometheus_client import CollectorRegistry, ProcessCollector, start_http_server
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from app.edge.agent import Agent
from app.edge.station import Station
from app.errors import InputError

PREFIX = "kwartier_edge_"
OfStation = Callable[[Station], float | None]
GAUGES: dict[str, tuple[str, OfStation]] = {
    "device_up": ("1 while it has a fresh reading.", lambda it: it.reading is not None),
    "power_kw": ("Its reading.", lambda it: it.reading.power_kw if it.reading else None),
    "command_kw": ("The power that it took last.", lambda it: it.written and it.written.power_kw),
}
COUNTERS: dict[str, tuple[str, OfStation]] = {
    "device_failures": ("Reads, writes and connections that failed.", attrgetter("failures")),
    "writes": ("Commands that were written.", attrgetter("writes")),
}


class AgentCollector(Collector):
    def __init__(self, agent: Agent) -> None:
        self._agent = agent

    def collect(self) -> Iterable[Metric]:
        link, guard, cuts_kw = self._agent.link, self._agent.guard, self._agent.cuts_kw
        yield GaugeMetricFamily(PREFIX + "answer_valid", "0 while at the fallback.", link.is_valid)
        yield GaugeMetricFamily(PREFIX + "guard_cuts", "Assets that are held back.", len(cuts_kw))
        yield GaugeMetricFamily(
            PREFIX + "guard_blind", "1 if a limit has no reading.", guard.is_blind
        )
        yield CounterMetricFamily(PREFIX + "post_failures", "Posts with no answer.", link.failures)
        yield from self._by_device(GaugeMetricFamily, GAUGES)
        yield from self._by_device(CounterMetricFamily, COUNTERS)

    def _by_device(
        self,
        kind: type[GaugeMetricFamily | CounterMetricFamily],
        table: dict[str, tuple[str, OfStation]],
    ) -> Iterator[Metric]:
        for name, (meaning, value_of) in table.items():
            family = kind(PREFIX + name, meaning, labels=["device"])
            for station in self._agent.stations:
                if (value := value_of(station)) is not None:
                    family.add_metric([station.settings.name], float(value))
            yield family


def serve_metrics(agent: Agent, host: str, port: int) -> None:
    """Answer Prometheus from a thread, for as long as the process runs."""
    registry = CollectorRegistry()
    registry.register(AgentCollector(agent))
    ProcessCollector(registry=registry)
    try:
        start_http_server(port, host, registry)
    except OSError as error:
        raise InputError(f"cannot serve metrics on {host}:{port}: {error.strerror}") from None

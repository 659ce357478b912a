"""How hard a crawl may press a server, and when it gives up."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class CrawlLimits:
    """The settings of the same names say what each means, and give the defaults."""

    max_requests_in_flight: int
    max_operations_per_request: int
    max_requests_per_s: float
    connect_timeout_s: float
    request_timeout_s: float
    max_nodes: int
    max_depth: int

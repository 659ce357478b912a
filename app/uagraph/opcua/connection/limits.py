"""The limits on the load that a crawl puts on a server, and on its duration and size."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class CrawlLimits:
    """The limits of one crawl. The settings of the same names describe each and give its default."""

    max_requests_in_flight: int
    max_operations_per_request: int
    max_requests_per_s: float
    connect_timeout_s: float
    request_timeout_s: float
    max_nodes: int
    max_depth: int

"""What the stages of one process share."""

import threading
from dataclasses import dataclass

from coverstream.config.settings import Settings
from coverstream.service.health import Health
from coverstream.service.kafka.cluster import Cluster
from coverstream.service.kafka.topics import Topics
from coverstream.service.metrics import Metrics
from coverstream.service.notices import Notices
from coverstream.support.clock import Clock


@dataclass(frozen=True)
class Context:
    settings: Settings
    clock: Clock
    cluster: Cluster
    topics: Topics
    metrics: Metrics
    stop: threading.Event
    exit_at_end: bool
    health: Health
    notices: Notices
    start_offsets: dict[int, int]
    """Where the partitions that have no state begin, if that is not at their beginning."""

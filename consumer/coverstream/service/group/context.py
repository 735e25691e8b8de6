"""What the stages of one process share."""

import threading
from dataclasses import dataclass

from coverstream.config.settings import Settings
from coverstream.service.kafka.cluster import Cluster
from coverstream.service.kafka.topics import Topics
from coverstream.service.metrics import Metrics


@dataclass(frozen=True)
class Context:
    settings: Settings
    cluster: Cluster
    topics: Topics
    metrics: Metrics
    stop: threading.Event
    exit_at_end: bool

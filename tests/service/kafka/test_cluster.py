from concurrent.futures import Future

import pytest
from confluent_kafka import OFFSET_INVALID
from confluent_kafka.admin import ListOffsetsResultInfo

from coverstream.service.kafka.cluster import Cluster, Unavailable


class LeaderlessAdmin:
    """Answers as the client does at a moment of a broker's restart that no test can aim at."""

    def list_offsets(self, asked, **_):
        futures = {where: Future() for where in asked}
        for where, future in futures.items():
            future.set_result(ListOffsetsResultInfo(OFFSET_INVALID if where.partition else 7, -1, -1))
        return futures


def test_an_invalid_offset_is_no_answer(pipelines):
    settings = pipelines().settings
    cluster = Cluster(settings)
    assert cluster.with_retries(lambda: cluster.ends(settings.input_topic, [0, 1])) == {0: 0, 1: 0}
    cluster.admin = LeaderlessAdmin()
    assert cluster.ends(settings.input_topic, [0]) == {0: 7}
    for ask in (cluster.starts, cluster.ends):
        with pytest.raises(Unavailable):
            ask(settings.input_topic, [0, 1])

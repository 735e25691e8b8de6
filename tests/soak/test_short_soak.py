import pytest

from tests.clusters import EXPIRING_IDS, ProxiedKafka
from tests.soak.scenario import soak


@pytest.mark.slow
def test_a_short_soak_publishes_only_right_results(apache_kafka):
    with ProxiedKafka(3, EXPIRING_IDS) as cluster:
        report = soak(cluster, "table", faults=8, seed=1)
    assert len(report["faults"]) == 8
    assert report["yes"] > 10
    assert report["dead letters"] > 10

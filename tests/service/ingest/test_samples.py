from coverstream.model.events import Events
from coverstream.model.windows import Panes
from coverstream.pipeline.policies import SOLVE
from coverstream.pipeline.question import Question
from coverstream.pipeline.shard import Shard
from coverstream.ranking.sample import decode
from coverstream.service.ingest.samples import SampleSchedule
from coverstream.service.state.attachments import find_sample


class Topic:
    """One graph's records, as commits at given times leave them."""

    def __init__(self):
        self.shard = Shard(Question(2, engine="psa", panes=Panes(1000, 5)), SOLVE)
        self.schedule, self.offset = SampleSchedule(max_delay=1), 0
        self._summaries, self._samples = {}, {}

    def commit(self, now, pane=0, edges=0):
        """Returns, for each pane, the edges in its sample and where that trails."""
        self.shard.add(Events.of(("g", "hub", str(self.offset + i), 1, pane) for i in range(edges)), now=0)
        self.offset += edges
        self.shard.flush()
        self.schedule.plan(self.shard, self.offset, now)
        for changed in self.shard.take_changed():
            (summary,) = self.shard.compact_and_summarize(changed, [b"g"])
            attachment, sample = self.schedule.attach(self.shard, changed, b"g", summary, self.offset, now)
            self._summaries[changed] = summary + attachment
            self._samples[changed] = sample or self._samples.get(changed)
        found = [find_sample(summary, self._samples[at], 0) for at, summary in self._summaries.items()]
        return [(len(decode(one.sample).edges.view()), one.trailing.get("0")) for one in found]


def test_a_small_sample_is_never_held_back():
    topic = Topic()
    assert [topic.commit(0, edges=count) for count in (2, 100)] == [[(2, None)], [(102, None)]]


def test_a_large_sample_is_held_back_until_it_is_due():
    topic = Topic()
    assert topic.commit(0, edges=500) == [(500, None)]
    assert topic.commit(0.5, edges=7) == [(500, 500)]
    assert topic.schedule.pending() == [(0, b"g")]
    assert [topic.schedule.is_due(now) for now in (0.9, 1)] == [False, True]
    assert topic.commit(1) == [(507, None)]
    assert not topic.schedule.is_due(99)


def test_a_new_pane_releases_the_others_so_that_all_are_true_at_one_offset():
    topic = Topic()
    topic.commit(0, edges=500)
    topic.commit(0.1, edges=7)
    assert topic.commit(0.2, pane=1, edges=1) == [(507, None), (1, None)]

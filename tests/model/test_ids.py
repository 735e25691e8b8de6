import random

import numpy as np
import pytest

from coverstream.errors import InputError
from coverstream.model.events import Events, padded
from coverstream.model.ids import MAX_ID_WORDS, to_text
from tests.engines.rig import ODD_IDS


def words_of(texts):
    events = Events.of(("g", text, "v", 1, 0.0) for text in texts)
    return padded(events.words, events.starts, np.arange(1, 3 * len(texts), 3))


def test_any_text_comes_back_from_its_words_which_are_in_the_field():
    rng = random.Random(0)
    texts = [*ODD_IDS, "0", "00", "+1", "1.0", " 1", "٣", "9" * 19, "9" * 20, "\0" * 256, "\U0010ffff" * 64]
    texts += ["".join(rng.choices("\0\x7f019aéÿ\uffff🙂", k=rng.randint(1, 20))) for _ in range(5000)]
    texts += ["x" * length for length in range(1, 257)]
    words = words_of(texts)
    assert to_text(words) == texts
    assert words.shape[1] == MAX_ID_WORDS
    assert int(words.view(np.uint64).max()) < 2**64 - 59


def test_the_decimal_text_of_an_integer_is_that_one_word():
    numbers = [0, 7, 10**18, 2**63 - 1]
    assert words_of(list(map(str, numbers))).tolist() == [[number] for number in numbers]


@pytest.mark.parametrize("text", ["", "x" * 257, "é" * 129])
def test_an_empty_or_overlong_id_is_refused(text):
    with pytest.raises(InputError, match="1 to 256 bytes"):
        words_of([text])

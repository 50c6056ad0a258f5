import numpy as np

from trialsim.support import memo


def squares(keys, asked, topic=b"squares"):
    def work_out(some):
        asked.extend(keys[some, 0])
        return keys[some] ** 2

    return memo.recall(topic, keys, work_out)


def test_each_key_of_a_topic_is_worked_out_once():
    memo.forget()
    asked, keys = [], np.array([[3.0], [0.0], [3.0], [2.0]])
    for _ in range(2):
        assert (squares(keys, asked) == keys**2).all()
    assert asked == [3, 0, 2]
    squares(keys[:1], asked, b"another topic")
    assert asked == [3, 0, 2, 3]


def test_memory_is_bounded_and_what_is_in_use_stays(monkeypatch):
    monkeypatch.setattr(memo, "MOST_BYTES", 20_000)
    memo.forget()
    asked = []
    for number in range(1, 1000):
        squares(np.array([[0.0], [number]]), asked)
    assert asked.count(0) == 1
    squares(np.array([[1.0], [999.0]]), asked)
    assert (asked.count(1), asked.count(999)) == (2, 1)

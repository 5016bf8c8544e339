"""The runner that every slow job goes through."""

import gc
import threading
import time

from sprite_gui.kit.scheduler import QtScheduler
from sprite_gui.session.worker import Runner, call


def test_only_the_newest_value_is_delivered(qtbot):
    produced, release, seen, owner = threading.Event(), threading.Event(), [], QtScheduler()

    def job():
        yield from range(300)
        produced.set()
        release.wait(30)
        return "end"

    runner = Runner(owner, seen.append)
    runner.start(job(), on_yield=seen.append, on_return=seen.append)
    assert produced.wait(30)
    qtbot.waitUntil(lambda: bool(seen))
    release.set()
    qtbot.waitUntil(lambda: len(seen) == 2)
    assert seen == [299, "end"]


def test_a_new_job_silences_one_that_has_already_ended(qtbot):
    ended, seen, owner = threading.Event(), [], QtScheduler()
    runner = Runner(owner, seen.append)
    runner.start(call(ended.set), on_return=seen.append)
    assert ended.wait(30)
    runner.start(call(str.upper, "new"), on_return=seen.append)
    qtbot.waitUntil(lambda: not runner.is_running)
    assert seen == ["NEW"]


def test_a_job_ends_when_its_owner_is_collected_on_another_thread(qtbot):
    begun, ended, owner = threading.Event(), threading.Event(), QtScheduler()

    def job():
        try:
            while True:
                begun.set()
                yield time.sleep(0.005)
        finally:
            ended.set()

    owner.cycle, owner.runner = owner, Runner(owner, print)
    owner.runner.start(job())
    assert begun.wait(30)
    del owner
    collector = threading.Thread(target=gc.collect)
    collector.start()
    collector.join()
    qtbot.wait(20)
    assert ended.wait(30)

"""The pool of worker processes that the solver and the server share."""

import os
import threading
from contextlib import closing

import pytest

from orq_rdf._base.workers import ChannelClosedError, Worker, WorkerPool
from tests.support import ROOT

HANG = 60


def tell_pid(parent):
    while True:
        try:
            print(parent.receive(), flush=True)
            parent.send(os.getpid())
        except ImportError:
            parent.send("unreadable")


def ask(worker):
    worker.send("which?")
    return worker.receive()


@pytest.fixture
def pool(monkeypatch):
    monkeypatch.syspath_prepend(ROOT)
    with closing(WorkerPool(1, lambda: Worker(tell_pid))) as made:
        yield made


def test_a_worker_is_used_again_until_its_task_raises(pool):
    def give_up(worker):
        worker.receive(lambda: 1 / 0)

    def send_nonsense(worker):
        worker.send_pickled(b"cno_such_module\nname\n.")
        return worker.receive()

    first = pool.submit(ask).result(HANG)
    assert pool.submit(send_nonsense).result(HANG) == "unreadable"
    assert pool.submit(ask).result(HANG) == first
    process = pool.submit(lambda worker: worker.process).result(HANG)
    assert isinstance(pool.submit(give_up).exception(HANG), ZeroDivisionError)
    assert process.poll() is not None and pool.submit(ask).result(HANG) != first


def test_a_worker_that_died_while_idle_fails_no_task(pool):
    process = pool.submit(lambda worker: worker.process).result(HANG)
    process.kill()
    process.wait()
    assert pool.submit(ask).result(HANG) != process.pid


def test_closing_ends_the_running_task_and_those_that_wait(pool):
    started = threading.Event()
    running = pool.submit(lambda worker: started.set() or worker.receive())
    assert started.wait(HANG)
    waiting, withdrawn = pool.submit(ask), pool.submit(ask)
    assert withdrawn.cancel() and list(pool.waiting) == [waiting]
    pool.close()
    for task in (running, waiting, pool.submit(ask)):
        assert isinstance(task.exception(HANG), ChannelClosedError)

"""A session does its work without any widget."""

import subprocess
import sys
import threading
import time

import pytest

from gmstudio.gui.session.session import Session
from tests.support import ROOT

MATCH_WITHOUT_WIDGETS = """
import sys
from PySide6.QtCore import QCoreApplication
from gmstudio.gui.session.session import Session
from gmstudio.project.io.samples import SAMPLES

application = QCoreApplication([])
session = Session.create()
session.state.replace_project(SAMPLES["landmarks"].open(session.state.cache))
session.runner.match()
while not session.workers.idle:
    application.processEvents()
print(len(session.state.pairing.links), session.timeline.snapshot.progress.optimal)
print("PySide6.QtWidgets" in sys.modules)
"""


def test_a_session_matches_a_pair_without_importing_widgets():
    command = [sys.executable, "-c", MATCH_WITHOUT_WIDGETS]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stderr
    matches, optimal, has_widgets = done.stdout.split()
    assert int(matches) >= 15
    assert (optimal, has_widgets) == ("True", "False")


def test_closing_a_session_cancels_its_jobs_and_delivers_nothing(qtbot):
    session = Session.create()
    release = threading.Event()
    results = []
    for worker in (session.workers.new(session.state), session.workers.exclusive(session.state)):
        worker.call(release.wait, results.append)
    assert len(session.workers.busy) == len(session.workers.threads.alive()) == 2
    assert session.workers.exclusive_busy
    session.close()
    assert session.workers.idle
    assert not session.workers.exclusive_busy
    release.set()
    qtbot.waitUntil(lambda: not session.workers.threads.alive())
    qtbot.wait(60)
    assert results == []


def test_a_job_stays_busy_while_its_receiver_shows_a_dialog(qtbot):
    session = Session.create()
    worker = session.workers.once(pytest.fail)
    busy = []

    def receive(_):
        worker.deliver()  # as the dialog's event loop may
        busy.append(worker.busy)

    worker.call(lambda: None, receive)
    while session.workers.threads.alive():
        time.sleep(0.001)
    qtbot.waitUntil(lambda: session.workers.idle)
    assert busy == [True]


def test_a_paused_job_waits_at_its_checkpoint_and_can_still_be_cancelled(qtbot):
    session = Session.create()
    worker = session.workers.new(session.state)
    results = []
    worker.set_paused(True)
    worker.call(lambda: "first", results.append)
    qtbot.wait(150)
    assert results == []
    worker.set_paused(False)
    qtbot.waitUntil(lambda: results == ["first"])

    worker.set_paused(True)
    worker.call(lambda: "second", results.append)
    session.close()
    qtbot.waitUntil(lambda: not session.workers.threads.alive())
    assert results == ["first"]

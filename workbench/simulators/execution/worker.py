"""A worker process for Python models, started as a script. It answers each point with an outcome."""

import os
import pickle
import signal
import sys
import threading
import time
from contextlib import suppress


def _end_with_parent(parent: int) -> None:
    if sys.platform == "win32":
        import psutil

        with suppress(psutil.Error):
            psutil.Process(parent).wait()
        os._exit(1)  # and our job object ends whatever the model started
    else:
        while os.getppid() == parent:
            time.sleep(0.5)
        os.killpg(0, signal.SIGKILL)  # this worker leads a group of its own, with whatever the model started


def _serve() -> None:
    # The pipes move aside, so that a model which prints or reads cannot disturb them.
    requests, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    sys.stdout = sys.stderr
    parent = int(sys.argv[1]) if sys.platform == "win32" else os.getppid()  # a venv's launcher stands between
    threading.Thread(target=_end_with_parent, args=[parent], daemon=True).start()

    def answer(message: object) -> None:
        pickle.dump(message, answers)
        answers.flush()

    sys.path[:], pickled = pickle.load(requests)
    try:
        if sys.platform == "win32":
            from workbench.simulators.supervisor import Job

            Job()
        simulator = pickle.loads(pickled)
        simulator.load()
    except Exception as error:
        return answer(f"{type(error).__name__}: {error}")
    answer("ready")
    while True:
        answer(simulator.call(pickle.load(requests), None))


if __name__ == "__main__":
    try:
        _serve()
    except (EOFError, BrokenPipeError):  # the study has ended
        sys.exit()

"""Renews a file's time until its own input ends, and then removes the file. It is started as a script.

A thread would not do: compiled code can hold Python's lock for hours, and a killed command cleans nothing up.
"""

import os
import sys
import threading
import time
from contextlib import suppress


def _beat(path: str, seconds: float) -> None:
    while True:
        time.sleep(seconds)
        with suppress(OSError):  # a network drive may come back
            os.utime(path)


if __name__ == "__main__":
    threading.Thread(target=_beat, args=[sys.argv[1], float(sys.argv[2])], daemon=True).start()
    os.read(0, 1)
    with suppress(OSError):
        os.unlink(sys.argv[1])

"""stopwatch.py LIMIT COMMAND...: run it, and print its seconds and its peak memory in bytes.

Linux starts a child's peak memory at its parent's, so the parent must be as small as this one.
"""

import os
import signal
import sys
import time

if __name__ == "__main__":
    limit, *command = sys.argv[1:]
    started = time.perf_counter()
    child = os.posix_spawn(
        command[0], command, os.environ, file_actions=[(os.POSIX_SPAWN_DUP2, 2, 1)]
    )
    signal.signal(signal.SIGALRM, lambda *_: os.kill(child, signal.SIGKILL))
    signal.setitimer(signal.ITIMER_REAL, float(limit))
    *_, usage = os.wait4(child, 0)
    signal.setitimer(signal.ITIMER_REAL, 0)
    print(
        time.perf_counter() - started, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    )

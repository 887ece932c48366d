"""Local worker processes, each waited on by a thread.

ProcessPoolExecutor will not do: one killed process breaks it for all, it cannot stop a running
start, and its processes either fork or run the caller's script again.

A loky executor for each thread takes half this code, but does not end cleanly when the caller is
killed. Its workers have to poll for their parent's death, and its named semaphores, seven for each
worker, either draw a warning on standard error or stay in /dev/shm. Two pipes need neither.
"""

import contextlib
import os
import pickle
import signal
import subprocess
import sys
import threading
from concurrent.futures import Future, ThreadPoolExecutor
from queue import SimpleQueue
from typing import Any, BinaryIO

from minimaxipm._base.errors import InputError
from minimaxipm._multistart.job import Job
from minimaxipm._multistart.parcel import Parcel
from minimaxipm._result import Result

# The caller's search path comes first, so that the worker imports what the caller did.
_PROGRAM = (
    "import sys; sys.path[:] = sys.argv[1:]; "
    "from minimaxipm._multistart.processes import serve; serve()"
)


class Processes:
    """A process is started when a start finds none idle."""

    def __init__(self, job: Job, parcel: Parcel) -> None:
        self._job, self._parcel = job, parcel
        self._threads = ThreadPoolExecutor(job.options.workers)
        self._own = threading.local()
        self._started: list[_Process] = []
        self._is_closed = False
        self._lock = threading.Lock()

    def submit(self, number: int) -> Future[Result]:
        return self._threads.submit(self._solve, number)

    def close(self) -> None:
        self._threads.shutdown(wait=False, cancel_futures=True)
        with self._lock:
            self._is_closed = True
        for process in self._started:
            process.kill()
        self._threads.shutdown()
        for process in self._started:
            process.release()

    def _solve(self, number: int) -> Result:
        try:
            process = self._process()
        except OSError as error:
            return self._job.failure(f"no worker could be started: {error}")
        try:
            reply = process.ask(number)
        except (OSError, EOFError, pickle.UnpicklingError):
            process.release()
            return self._job.failure(f"its worker was lost ({process.ending})")
        if isinstance(reply, InputError):
            raise reply
        return reply

    def _process(self) -> "_Process":
        process: _Process | None = getattr(self._own, "process", None)
        if process is None or process.poll() is not None:
            with self._lock:
                if self._is_closed:
                    raise OSError("the search is over")
                process = self._own.process = _Process(self._parcel)
                self._started.append(process)
        return process


class _Process(subprocess.Popen[bytes]):
    def __init__(self, parcel: Parcel) -> None:
        # Out of the terminal's reach: Ctrl-C is for the caller, which then ends its workers.
        super().__init__(
            [sys.executable, "-c", _PROGRAM, *map(str, sys.path)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        self._unsent = [parcel]

    def ask(self, number: int) -> Result | InputError:
        assert self.stdin and self.stdout
        for request in (*self._unsent, number):
            pickle.dump(request, self.stdin)
        self.stdin.flush()
        self._unsent = []
        reply: Result | InputError = pickle.load(self.stdout)
        return reply

    def kill(self) -> None:
        """Along with any program that the user's functions have started."""
        if sys.platform != "win32" and self.poll() is None:
            with contextlib.suppress(OSError):
                os.killpg(self.pid, signal.SIGKILL)
        super().kill()

    def release(self) -> None:
        """Closes the pipes, which ends a worker that still runs, and waits for it."""
        with contextlib.suppress(OSError):
            self.__exit__(None, None, None)

    @property
    def ending(self) -> str:
        code = self.wait()
        return f"signal {-code}" if code < 0 else f"exit code {code}"


def serve() -> None:
    """A worker reads a parcel, then numbers of starts, and writes a result for each."""
    # Whatever the user's functions print or read must stay out of the two pipes.
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    sys.stdout = sys.stderr

    inbox: SimpleQueue[Any] = SimpleQueue()
    threading.Thread(target=_listen, args=(requests, inbox), daemon=True).start()
    try:
        job = inbox.get().opened()
    except InputError as error:
        _reply(replies, error)
        return
    while True:
        _reply(replies, job.solve(inbox.get()))


def _listen(requests: BinaryIO, inbox: SimpleQueue[Any]) -> None:
    """The pipe ends when the caller does, however it dies, and takes this process with it."""
    try:
        while True:
            inbox.put(pickle.load(requests))
    finally:
        os._exit(0)


def _reply(replies: BinaryIO, message: object) -> None:
    try:
        pickle.dump(message, replies)
        replies.flush()
    except OSError:
        os._exit(0)

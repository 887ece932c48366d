"""A worker process. It reads a parcel and then numbers of starts, and writes a result for each."""

import os
import pickle
import sys
import threading
from queue import SimpleQueue
from typing import Any, BinaryIO

from minimaxipm._base.errors import InputError


def serve() -> None:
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

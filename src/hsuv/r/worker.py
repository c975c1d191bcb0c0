"""Answers a forked R, such as a child of mclapply(), from a process of its own. r_bridge/R/worker.R is the other end.

A fork has none of its parent's threads, so Polars would wait for them for ever. Each message is a line
of JSON that lists the blocks, and then their bytes.
"""

from __future__ import annotations

import json
import os
import signal
import sys
from typing import BinaryIO


def serve(requests: BinaryIO, replies: BinaryIO) -> None:
    from hsuv.r import bridge

    while line := requests.readline():
        sizes = json.loads(line)
        blocks = {key: bytearray(requests.read(int(size))) for key, size in sizes.items()}
        os.chdir(os.fsdecode(bytes(blocks.pop("folder"))))
        text, outgoing = bridge.answer_raw(blocks.pop("message").decode(), blocks)
        outgoing = {"message": bytearray(text.encode()), **outgoing}
        header = json.dumps({key: len(block) for key, block in outgoing.items()}).encode()
        replies.writelines([len(header).to_bytes(4, "little"), header, *outgoing.values()])
        replies.flush()


if __name__ == "__main__":
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    serve(sys.stdin.buffer, sys.stdout.buffer)

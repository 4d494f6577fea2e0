"""`kovacs` of release 0.2.0, which adds a line to a file for each nudge that it has sent or received with success.

A request that waits is also tried again without one, so nothing public shows that a nudge was understood. The first
argument is the file; the rest is the command.
"""

import sys

from kovacs_core.cli.main import main
from kovacs_core.node.node import Node
from kovacs_core.node.peers.link import Link

PATH, ask, answer = sys.argv.pop(1), Link.ask, Node._answer_nudge


def note(line):
    with open(PATH, "a") as file:
        print(line, file=file)


async def noting_ask(link, frame, *more):
    reply = await ask(link, frame, *more)
    if frame is not None and frame.HasField("nudge") and reply.HasField("done"):
        note("sent")
    return reply


async def noting_answer(*arguments):
    await answer(*arguments)
    note("received")


Link.ask, Node._answer_nudge = noting_ask, noting_answer
main()

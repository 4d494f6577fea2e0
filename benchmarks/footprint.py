"""How long the command takes to answer, and what an idle node holds, with any process that it started."""

import subprocess
import sys
import time
from pathlib import Path

import psutil

from benchmarks._figures import Figure, company, median_seconds, warm


def run():
    with company("owner", "consumer") as firm:
        owner, consumer = firm.people
        owner.client.put("datum", b"content")
        consumer.client.request(owner.id, "datum", "A benchmark")
        warm(firm, 8)
        time.sleep(3)
        node = psutil.Process(owner.process.pid)
        memory = sum(process.memory_info().rss for process in [node, *node.children(recursive=True)])
        yield Figure("Memory of an idle node", memory / 1e6, "MB", at_most=120)
        for arguments in (["--help"], ["plugins", "list"]):
            command = [Path(sys.executable).with_name("kovacs"), "--home", owner.home, *arguments]
            took = median_seconds(lambda c=command: subprocess.run(c, check=True, capture_output=True), 11)
            yield Figure(f"`kovacs {' '.join(arguments)}`", took, "s", at_most=0.5)

"""All that a node shows of what it has stored, as JSON. It runs under each release since 0.2.0.

As a script, it prints a list with an item for each folder among its arguments. Their nodes may be down.
"""

import dataclasses
import json
import sys

from kovacs_core.cli.access import up_or_down


def _plain(value):
    if dataclasses.is_dataclass(value):
        return {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    return value.decode() if isinstance(value, bytes) else value.isoformat()


def everything(home):
    with up_or_down(home) as client:
        usages, data = list(client.usages()), client.data()
        served = [usage for usage in usages if (usage.role, usage.outcome) == ("owner", "completed")]
        shown = {
            "log": usages,
            "messages": {usage.id: client.messages(usage.id) for usage in usages},
            "messages that wait": client.messages(),
            "unread": client.unread(),
            "copies": {usage.id: client.kept_copy(usage.id) for usage in served},
            "petitions": client.petitions(),
            "policy": client.policy(),
            "approvals": client.approvals(with_answered=True),
            "waiting": client.waiting(),
            "data": {datum.name: b"".join(client.show(datum.name)) for datum in data},
            "datasets": client.datasets(),
            "own datasets": client.own_datasets(),
            "sent rows": client.sent_rows(),
            "tokens": client.tokens(),
            "peers": {peer.id: peer.addresses for peer in client.peers()},
            "trust": client.call_plugin("web-of-trust", "list"),
            "company": client.company(),
            "notifications": client.notifications(),
            "backups": client.backup_schedule(),
        }
    return json.loads(json.dumps(shown, default=_plain))


if __name__ == "__main__":
    print(json.dumps(list(map(everything, sys.argv[1:])), indent=1))

"""Reads the chain from its server, and a stopped node's store from its file."""

import contextlib
import json
import urllib.request

import sqlcipher3

from tests.chaos.checker.record import Store


def read_chain(url):
    """Each entry's block, its owner's pseudonym and its consumer's."""
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))

    def call(method, *params):
        body = json.dumps({"jsonrpc": "2.0", "id": 1, "method": method, "params": params}).encode()
        with opener.open(urllib.request.Request(url, body, {"Content-Type": "application/json"})) as response:
            return json.load(response)["result"]

    entries = []
    for height in range(int(call("eth_blockNumber"), 16) + 1):
        for transaction in call("eth_getBlockByNumber", hex(height), True)["transactions"]:
            payload = bytes.fromhex(transaction["input"][2:])
            if payload.startswith(b"KVCS\1"):
                entries.append((height, payload[9:41].hex(), payload[43:75].hex()))
    return entries


def read_store(home):
    with contextlib.closing(sqlcipher3.connect(home / "store.db")) as database:
        database.execute(f"PRAGMA key = \"x'{json.loads((home / 'store.key').read_text())['keys'][0]}'\"")
        assert database.execute("PRAGMA integrity_check").fetchall() == [("ok",)]
        rows = database.execute(
            "SELECT role, lower(hex(pseudonym)), justification, outcome, ledger_state, block FROM usages"
        )
        names = "role", "pseudonym", "why", "outcome", "state", "block"
        usages = [dict(zip(names, row, strict=True)) for row in rows]
        return Store(usages, database.execute("SELECT state, signed FROM messages").fetchall())

"""Signed profiles and their updates are judged as the release judged them, and give the same settings and words."""

import json
import sys
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from itertools import product

from kovacs_core.profile.document import shipped_profiles
from tests.release.releases import HERE, since

pytestmark = since("0.2.0")

PEM = "-----BEGIN CERTIFICATE-----\n" + "A" * 600
VALUES = [
    *("x", "", " Deny", " Account", "WALLET", "local", "http://example.org/a", "/etc/passwd", "{}", "a\u200bb"),
    *(PEM, PEM + " private key", 7, 0.5, True, [], ["http://example.org/a", "/dev/zero"]),
]
CHANGES = {
    "deployment.name": ["a", "b"],
    "ledger.plugin": ["local", "bitcoin"],
    "plugins.grpc.peers": [["a:1"], ["b:1"], []],
    "plugins.libp2p.relays": [["/a"], ["/b"], []],
}
CHAINS = [
    'extends = "local"',
    'extends = "bitcoin"',
    *(
        f'extends = "{name}"\nplugins.{name}.url = "{url}"'
        for name in ("geth", "bitcoin")
        for url in ("http://a:1", "http://a:1/path", "http://a:2")
    ),
]


def profile(*settings, base="geth"):
    return "\n".join([f'extends = "{base}"', *(f"{key} = {json.dumps(value)}" for key, value in settings)])


def cases(keys):
    for key, value in product(keys, VALUES):
        yield "joining", profile((key, value))
    for key in keys:
        yield "joining", f'{profile()}\n{key} = {{ file = "x" }}'
        yield "joining", f'{profile()}\n"{key}" = "x"'
        for one, other in (("x", "y"), (PEM, PEM + "A"), ("{a", "{b"), ("http://a", "http://b")):
            yield "updating", profile((key, one)), profile((key, other))
    for base, ledger in product(shipped_profiles(), ("local", " Local", "bitcoin", "local,geth", "unheard-of")):
        yield "joining", profile(("ledger.plugin", ledger), base=base)
        yield "joining", profile(("ledger.plugin", ledger), ("plugins.bitcoin.url", "http://a:1"), base=base)
    versions = [[], *([(key, value)] for key, values in CHANGES.items() for value in values)]
    versions += [[("deployment.name", "c"), *each] for each in versions[3:]]
    for first, second in product(versions, repeat=2):
        yield "updating", profile(*first), profile(*second)
    owns = [{"user": "a"}, {"password": "a"}, {"key": "01" * 32}, {"timeout_seconds": 9}, {"mining": "others"}]
    fees = {"geth": {"max_gas_price_gwei": 1}, "bitcoin": {"fee_rate": 1, "max_fee": 1, "key_first_block": 1}}
    owns = [*({"geth": each, "bitcoin": each} for each in owns), fees, {"bitcoin": {"cookie_file": "a"}}]
    for first, second, own in product(CHAINS, CHAINS, [*owns, {"local": {"path": "a"}}]):
        yield "moving", first, second, {"plugins": own}


def test_every_key_with_every_kind_of_value_and_every_kind_of_update(release, tmp_path):
    facts = release.run(release.python, "-P", HERE / "surface.py", cwd=tmp_path).splitlines()
    keys = [each.split()[1] for each in facts if each.startswith("key ")]
    keys += ["version", "plugins", "plugins.geth", "plugins.geth.x", "plugins.table.sheet", "plugins.unheard-of.url"]
    (file := tmp_path / "cases.json").write_text(json.dumps(list(cases(keys))))

    def judged(python):
        lines = release.run(python, "-P", HERE / "judge_profiles.py", file, cwd=tmp_path).splitlines()
        return [json.loads(line) for line in lines]

    with ThreadPoolExecutor() as pool:
        then, now = pool.map(judged, (release.python, sys.executable))
    seen = Counter((job, verdict) for job, _, verdict, *_ in then)
    assert min(seen["joining", each] for each in ("accepted", "RefusedError")) > 200, seen
    assert min(seen["updating", each] for each in ("consent True", "consent False")) > 30, seen
    assert min(seen["moving", each] for each in ("moved True", "moved False", "RefusedError")) > 30, seen
    assert [(old, new) for old, new in zip(then, now, strict=True) if old != new] == []

"""`kovacs card`."""

from kovacs_core.cli.access import up_or_down
from kovacs_core.common.stdout import stdout_to_stderr
from kovacs_core.plugin.commands import HomeOption, JsonOption, print_json, tell


def card(home: HomeOption = None, as_json: JsonOption = False) -> None:
    """Print your contact card, to give to others."""
    from kovacs_core.common.loader import Catalogue
    from kovacs_core.protocol.card import Card

    with up_or_down(home) as client:
        text = client.card()
    body, catalogue = Card.from_text(text).body, Catalogue()
    with stdout_to_stderr():
        fingerprints = {
            each.scheme: catalogue.get(each.scheme).implementation().read(each.content).fingerprint
            for each in body.credentials
        }
    if as_json:
        print_json({"id": body.id, "fingerprints": fingerprints, "card": text})
        return
    print(text, end="", flush=True)
    for scheme, fingerprint in fingerprints.items():
        tell(f"Your fingerprint ({scheme}): {fingerprint}")

import json
import time
from dataclasses import replace
from itertools import pairwise

import pytest

from kovacs_core.plugin.errors import InvalidInputError, NotFoundError, RefusedError, StateError
from kovacs_core.plugin.identity import CredentialError
from kovacs_web_of_trust.credential import Credential
from kovacs_web_of_trust.statement import Kind
from tests.plugins.web_of_trust.colleagues import DAY, Colleague, colleagues, introduced


def showing(holder, *statements):
    return replace(Credential.parse(holder.card), statements=statements).encode()


def explanation(user, **who):
    return [link["text"] for key in user("path", **who) for link in key["links"]]


def test_a_certification_on_a_card_counts_only_when_its_signer_is_an_introducer():
    alice, bob, carol = colleagues("alice bob carol")
    alice.adds(carol)
    carol.signs(bob)
    assert alice.verdict(bob) == "not_trusted"
    assert explanation(alice, card=alice.holds(bob)) == [
        "certified by carol@example.org, but you have not made them an introducer"
    ]
    alice("introducer", person=carol.id, level="full")
    assert alice.verdict(bob) == "trusted"
    assert [(row["id"], row["via"]) for row in alice("list")] == [(bob.id, [carol.id]), (carol.id, [])]
    alice("introducer", person=carol.id, level="none")
    assert alice.verdict(bob) == "not_trusted"


def test_it_takes_three_different_marginal_introducers():
    alice, bob, *marginals = colleagues("alice bob m1 m2 m3")
    for marginal in marginals:
        alice.adds(marginal, "marginal")
    now = int(time.time())
    thrice = [marginals[0].states(Kind.CERTIFY, bob.key, now - age) for age in range(3)]
    assert alice.verdict(showing(bob, *thrice)) == "not_trusted"
    marginals[0].signs(bob), marginals[1].signs(bob)
    with pytest.raises(CredentialError, match="2 of the 3"):
        alice.plugin.verify(bob.card, now)
    marginals[2].signs(bob)
    assert alice.plugin.verify(bob.card, now).display_name == "Bob"


def test_one_marginal_introducer_cannot_choose_the_display_name():
    alice, bob, *marginals = colleagues("alice bob m1 m2 m3")
    for marginal, name in zip(marginals, ("The Works Council", "Bob", "Bob"), strict=True):
        alice.adds(marginal, "marginal")
        bob.imports(marginal.states(Kind.CERTIFY, bob.key, name=name))
    assert alice.plugin.verify(bob.card, time.time()).display_name == ""


@pytest.mark.parametrize(("options", "depth"), [({}, 5), ({"max_depth": 2}, 2)])
def test_a_chain_ends_at_the_greatest_depth(options, depth):
    alice, chain = Colleague("alice", **options), [Colleague(f"p{number}") for number in range(depth + 1)]
    alice.adds(chain[0])
    for signer, subject in pairwise(chain):
        signer.signs(subject)
        assert alice.verdict(signer) == "trusted"
        alice("introducer", person=signer.id, level="full")
    assert alice.verdict(chain[-1]) == "not_trusted"
    links = explanation(alice, card=alice.holds(chain[-1]))
    assert links[0].endswith(f"a chain may have only {depth} steps")
    assert links[depth:] == ["you added their card yourself"]


def test_introducers_who_certify_each_other_fall_with_the_link_to_the_user():
    alice, bob, carol = introduced()
    dave = Colleague("dave")
    for signer, subject in ((carol, bob), (bob, dave), (dave, bob)):
        alice("import", text=signer.signs(subject))
        alice("introducer", person=subject.id, level="full")
    alice("import", text=carol("revoke", person=bob.id)["file"])
    assert alice.verdict(bob) == alice.verdict(dave) == "not_trusted"
    assert any("carol@example.org withdrew" in text for text in explanation(alice, person=dave.id))


def test_a_certification_holds_for_its_time_with_room_for_clock_skew_and_can_be_renewed():
    alice, bob, carol = introduced()
    now = time.time()
    verdicts = [alice.verdict(bob, now + offset) for offset in (-3600, -60, 364 * DAY, 366 * DAY)]
    assert verdicts == ["not_trusted", "trusted", "trusted", "expired"]
    carol.signs(bob, days=730)
    assert alice.verdict(bob, now + 366 * DAY) == "trusted"


def test_an_expiry_further_up_the_chain_takes_effect_without_any_change():
    alice, bob, carol = introduced()
    dave = Colleague("dave")
    bob.signs(dave, days=730)
    alice("import", text=carol.signs(bob))
    alice("introducer", person=bob.id, level="full")
    verdicts = [alice.verdict(dave, time.time() + days * DAY) for days in (0, 366, 1)]
    assert verdicts == ["trusted", "not_trusted", "trusted"]


def test_the_holder_is_warned_ahead_of_an_expiry():
    bob, carol = colleagues("bob carol")
    carol.signs(bob, days=10)
    assert "expires on" in bob.host.notices["expiry"]
    carol.signs(bob)
    assert not bob.host.notices


def test_neither_an_old_card_nor_an_old_file_undoes_a_withdrawal():
    alice, bob, carol = introduced()
    old_file, old_card = carol.signs(bob), bob.card
    assert alice.verdict(old_card) == "trusted"
    alice("import", text=carol("revoke", person=bob.id)["file"])
    assert alice("import", text=old_file)["new"] == 0
    alice.restart()
    assert alice.verdict(old_card) == "not_trusted"
    carol.signs(bob)
    assert alice.verdict(bob) == "trusted"


def test_a_forged_or_borrowed_certification_counts_for_nothing():
    alice, bob, carol = introduced()
    mallory = Colleague("mallory")
    (genuine,) = json.loads(bob.card)["statements"]
    for line, reason in ((genuine, "malformed"), (genuine.replace(bob.key, mallory.key), "not_trusted")):
        assert alice.verdict(json.dumps(json.loads(mallory.card) | {"statements": [line]}).encode()) == reason
    Colleague("carol").signs(mallory)
    assert alice.verdict(mallory) == "not_trusted"
    forged = replace(genuine := carol.states(Kind.REVOKE, carol.key), line=genuine.line[:-128] + "0" * 128)
    alice.verdict(showing(Colleague("carol"), forged))
    assert alice.verdict(carol) == "trusted"


def test_strangers_leave_nothing_in_the_store_and_take_no_name():
    alice, bob, _ = introduced()
    before = alice.stored
    impostor, accomplice = colleagues("bob accomplice")
    impostor("replace_key")
    accomplice.signs(impostor)
    assert alice.verdict(impostor) == "not_trusted"
    assert alice.stored == before
    assert alice.verdict(bob) == "trusted"


def test_a_second_key_is_refused_loudly_even_with_an_introducers_certification(caplog):
    alice, bob, carol = introduced()
    assert alice.verdict(bob) == "trusted"
    impostor = Colleague("bob")
    impostor.imports(carol.states(Kind.CERTIFY, impostor.key))
    alice.restart()
    with pytest.raises(CredentialError, match="WARNING: a second key claims to be bob@") as refusal:
        alice.plugin.verify(impostor.card, time.time())
    assert refusal.value.reason == "wrong_key"
    assert bob.id in alice.host.notices["second-key"]
    assert "second key" in caplog.text
    assert "bob" not in caplog.text
    with pytest.raises(RefusedError, match="WARNING"):
        alice.adds(impostor)
    assert alice.verdict(bob) == "trusted"


def test_of_two_certified_keys_that_were_never_met_the_user_has_to_choose():
    alice, bob, carol = introduced()
    impostor = Colleague("bob")
    alice.imports(*(carol.states(Kind.CERTIFY, each.key) for each in (bob, impostor)))
    assert alice.verdict(bob) == alice.verdict(impostor) == "wrong_key"
    assert [row["status"] for row in alice("list", everyone=True)] == ["wrong_key", "wrong_key", "trusted"]
    alice.adds(bob)
    assert not alice.host.notices
    assert (alice.verdict(bob), alice.verdict(impostor)) == ("trusted", "wrong_key")


def test_nobody_else_may_have_the_users_own_name():
    alice, _, carol = introduced()
    impostor = Colleague("alice")
    carol.signs(impostor)
    assert (alice.verdict(impostor), alice.verdict(alice)) == ("wrong_key", "not_trusted")


def test_removing_someone_overrules_introducers_and_withdraws_the_users_certification():
    alice, bob, _ = introduced()
    dave = Colleague("dave")
    dave.adds(alice, "full")
    alice.signs(bob)
    assert alice("remove", person=" BOB@example.org")["withdrawn"]
    alice.restart()
    assert alice.verdict(bob) == "not_trusted"
    assert bob.id not in [row["id"] for row in alice("list")]
    assert "you withdrew" in explanation(alice, person=bob.id)[0]
    with pytest.raises(NotFoundError):
        alice("remove", person=bob.id)
    alice.adds(bob)
    assert alice.verdict(bob) == "trusted"


def test_a_removed_introducer_takes_their_certifications_along():
    alice, bob, carol = introduced()
    alice("import", text=carol.signs(bob))
    alice("remove", person=carol.id)
    assert alice.verdict(bob) == "not_trusted"
    assert [row["id"] for row in alice("list", everyone=True)] == [carol.id]
    alice.adds(carol)
    assert alice.verdict(bob) == "not_trusted"


def test_a_stolen_key_is_ended_by_showing_the_new_card_which_inherits_nothing():
    alice, bob, carol = introduced()
    stolen = carol.card
    assert carol("replace_key")["certified"] == [bob.id]
    carol.restart()
    assert alice.verdict(carol) == "not_trusted"
    alice.restart()
    assert (alice.verdict(stolen), alice.verdict(bob)) == ("revoked", "not_trusted")
    alice.adds(carol)
    assert [(row["id"], row["introducer"]) for row in alice("list")] == [(carol.id, "none")]
    assert alice.verdict(stolen) == "revoked"


def test_a_lost_key_is_ended_by_the_revocation_that_was_put_aside():
    alice, bob, carol = introduced()
    aside = bob("revocation")["file"]
    assert alice.verdict(bob) == "trusted"
    anew = Colleague("bob")
    anew("import", text=aside)
    carol.signs(anew)
    assert (alice.verdict(anew), alice.verdict(bob)) == ("trusted", "revoked")
    with pytest.raises(RefusedError, match="revoked"):
        alice.adds(bob)


def test_a_lost_key_without_a_revocation_is_replaced_through_its_introducer():
    alice, bob, carol = introduced()
    assert alice.verdict(bob) == "trusted"
    anew = Colleague("bob")
    withdrawal = carol("revoke", person=bob.id)["file"]
    carol("remove", person=bob.id)
    carol.signs(anew)
    assert alice.verdict(anew) == "wrong_key"
    alice("import", text=withdrawal)
    assert (alice.verdict(anew), alice.verdict(bob)) == ("trusted", "wrong_key")


def test_a_user_whose_key_was_revoked_elsewhere_is_told_what_to_do():
    _, bob, carol = introduced()
    carol("import", text=carol("revocation")["file"])
    assert "--own-key" in carol.host.notices["revoked"]
    with pytest.raises(StateError, match="--own-key"):
        carol("sign", person=bob.id)
    carol("replace_key")
    assert not carol.host.notices
    assert carol("sign", person=bob.id)["signed"]


def test_a_card_stays_small_and_prefers_the_holders_introducers():
    alice, bob, carol = introduced()
    bob.adds(carol, "full")
    for number in range(30):
        Colleague(f"fan{number}").signs(bob, days=3650)
    assert 3500 < len(bob.card) <= 4000
    assert alice.verdict(bob) == "trusted"


@pytest.mark.parametrize(
    ("call", "arguments", "error"),
    [
        ("sign", {"person": "bob@example.org"}, NotFoundError),
        ("sign", {"person": "carol@example.org", "days": 0}, InvalidInputError),
        ("sign", {"person": "alice@example.org"}, InvalidInputError),
        ("revoke", {"person": "carol@example.org"}, NotFoundError),
        ("introducer", {"person": "nobody@example.org", "level": "full"}, NotFoundError),
        ("path", {"person": "nobody@example.org"}, NotFoundError),
        ("path", {"person": "not an id"}, InvalidInputError),
        ("import", {"text": "hello"}, InvalidInputError),
    ],
)
def test_a_mistake_is_refused_and_changes_nothing(call, arguments, error):
    alice, bob, _ = introduced()
    assert alice.verdict(bob) == "trusted"
    before = alice.stored
    with pytest.raises(error):
        alice(call, **arguments)
    assert alice.stored == before

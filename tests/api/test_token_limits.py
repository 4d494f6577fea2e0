"""Bob's tools ask Alice. She allows everything, so only the token stands in their way."""

import contextlib
import itertools
import json
import random
from dataclasses import replace

import grpc
import pytest

from kovacs_core.client import (
    AbortedError,
    AsyncClient,
    Client,
    Connected,
    Effect,
    InvalidInputError,
    KovacsError,
    NotFoundError,
    RefusedError,
    Rule,
    Scope,
    Usage,
    UsageFilter,
)
from kovacs_core.client.connection import purpose_message
from kovacs_core.model.access import TokenLimits
from kovacs_core.model.kept_report import ReportOrder
from kovacs_core.proto import node_pb2 as pb
from kovacs_core.system.home import Home
from tests.support.datasets import ROWS, connect_sheet
from tests.support.harness import error_line, eventually, kovacs

SETTINGS = {
    "policy.default": "allow",
    "purposes.payroll.title": "Paying out overtime",
    "purposes.planning.title": "Planning capacity",
    "datasets.hours.title": "Working hours",
    "datasets.hours.columns": {"day": "date", "hours": "number", "project": "text"},
    "datasets.hours.time": "day",
    "datasets.hours.audience": ["bob@example.org"],
    "datasets.health.title": "Sick days",
    "datasets.health.columns": {"day": "date"},
    "datasets.health.audience": ["bob@example.org"],
    "datasets.pay.columns": {"day": "date"},
    "datasets.pay.purposes": ["payroll"],
}
EVE, ABSENT = "eve@example.org", "absent@example.org"
_numbers = itertools.count()


@pytest.fixture(scope="module")
def people(make_module_company):
    company = make_module_company("alice", "bob", "absent", settings=SETTINGS, start=False)
    alice, bob, _ = company.people
    for person in (alice, bob):
        person.start()
    sheet = connect_sheet(alice)
    alice.client.connect("health", [Connected("table", str(sheet))])
    alice.client.put("diary.txt", b"Dear diary")
    return alice, bob


@pytest.fixture
def alice(people):
    yield people[0]
    for rule in people[0].client.policy().rules:
        people[0].client.remove_rule(rule.number)


@pytest.fixture
def bob(people):
    return people[1]


@pytest.fixture
def tool(bob):
    """Makes a token, and a client that has it."""
    with contextlib.ExitStack() as stack:

        def make(name="", **limits):
            secret = bob.client.create_token(name or f"tool{next(_numbers)}", ["request"], **limits)
            return stack.enter_context(Client(bob.home, token=secret))

        yield make


@contextlib.contextmanager
def nobody_is_asked_by(consumer):
    """The consumer's log has each attempt by the time that its call returns. The owner's may lag."""
    before = {each.id for each in consumer.client.usages()}
    yield
    assert {each.id for each in consumer.client.usages()} == before
    assert consumer.client.waiting() == []


def calls(client, owner, data, why="Why", tool="", on_behalf_of=""):
    """Each way to request, as a program in any language would call it."""
    asked = {"purpose": purpose_message(data, why, tool, "direct"), "on_behalf_of": on_behalf_of}
    connection, stub = client._connection, client._connection.stub
    keys = (f"key{next(_numbers)}" for _ in range(2))
    for method, request in (
        (stub.RequestData, pb.RequestDataRequest(owner=owner.id, **asked)),
        (stub.RequestData, pb.RequestDataRequest(owner=owner.id, wait=True, idempotency_key=next(keys), **asked)),
        (stub.WaitForOwners, pb.WaitForOwnersRequest(owners=[owner.id], idempotency_key=next(keys), **asked)),
    ):
        yield lambda method=method, request=request: list(connection.stream(method, request))


def assert_refused(client, owner, data, match, error=RefusedError, **options):
    for call in calls(client, owner, data, **options):
        with pytest.raises(error, match=match):
            call()


def logged(person, why) -> list[Usage]:
    return list(person.client.usages(UsageFilter(search=why)))


@pytest.mark.parametrize(
    ("data", "purpose"),
    [("hours", "payroll"), (" HOURS ", "Paying out overtime"), ("Hours? Purpose = PAYROLL", "")],
)
def test_it_gets_what_is_within_its_limits_under_its_own_name(alice, tool, data, purpose):
    name = f"pay{next(_numbers)}"
    client = tool(name.upper(), datasets=["Working hours"], purposes=["PAYROLL"])
    delivery = client.request(alice.id, data, f"For {name}.", purpose=purpose)
    assert list(delivery.data.values()) == [ROWS]
    (usage,) = eventually(lambda: logged(alice, f"For {name}."))
    assert (usage.tool, usage.purposes) == (name, ("payroll",))


DEFINITION = "period=2026-03&definition=" + "0" * 32
OTHER_DATA = [
    ["health"],
    ["HEALTH"],
    [" health?select=day"],
    ["Sick days"],
    ["diary.txt"],
    ["hours.csv"],
    ["hours/diary.txt"],
    ["hours/../diary.txt"],
    ["hours?"],
    ["hours?x"],
    ["hours?&"],
    ["h\u043eurs"],
    ["hours", "health"],
    ["diary.txt", "hours"],
    ["health?select=day&purpose=payroll"],
    [f"health?statistic=hours&{DEFINITION}"],
    [f"health?statistic=sick&{DEFINITION}&purpose=payroll"],
]


def test_it_reaches_no_other_dataset_and_no_file(alice, bob, tool):
    client = tool(datasets="hours")
    with nobody_is_asked_by(bob):
        for data in OTHER_DATA:
            assert_refused(client, alice, data, "reaches only these datasets: hours")
    assert tool().request(alice.id, ["health", "diary.txt"], "Unlimited").data["diary.txt"] == b"Dear diary"


def test_it_states_no_other_purpose_and_cannot_leave_it_out(alice, bob, tool):
    client = tool(purposes="payroll")
    with nobody_is_asked_by(bob):
        for data in (
            ["hours"],
            ["diary.txt"],
            ["hours?select=day"],
            ["hours?purpose=planning"],
            ["hours?purpose=PLANNING"],
            ["hours?purpose=Planning capacity"],
            ["hours?purpose=pay*"],
            ["hours?purpose=payroll", "health"],
            ["hours?purpose=payroll", "health?purpose=planning"],
            [f"hours?statistic=overtime&{DEFINITION}"],
            [f"hours?statistic=overtime&{DEFINITION}&purpose=planning"],
            ["diary.txt?purpose=payroll"],
        ):
            assert_refused(client, alice, data, "only for these purposes: payroll")
        assert_refused(client, alice, "hours?purpose=payroll&purpose=planning", "no part of", InvalidInputError)
        assert_refused(client, alice, "diary.txt?select=*&purpose=payroll", "Only a dataset has", InvalidInputError)


def test_no_mangled_name_makes_the_node_sign_past_the_limits(alice, bob, tool):
    """Whatever gets through is refused by a rule, which is quick, and leaves the signed names in the log."""
    client, chance = tool("mangler", datasets="hours", purposes="payroll"), random.Random(30)
    alice.client.add_rule(Rule(Effect.DENY))
    pieces = [
        "health",
        "planning",
        "&purpose=planning",
        "?",
        "&",
        "=",
        "/",
        " ",
        "\u200b",
        "\uff1f",
        "\u017f",
        "*",
        ",",
    ]
    for _ in range(150):
        parts = ["hours", "?", "select=day", "&", "purpose=", "payroll"]
        for _ in range(chance.randint(1, 2)):
            at = chance.randrange(len(parts) + 1)
            parts[at : at + chance.randint(0, 1)] = [chance.choice(pieces)]
        with pytest.raises((RefusedError, InvalidInputError, NotFoundError)):
            client.request(alice.id, "".join(parts), "Mangled")
    signed = {name for usage in bob.client.usages(UsageFilter(tool="mangler")) for name in usage.data}
    assert "hours?select=day&purpose=payroll" in signed
    assert signed <= {f"hours?select={columns}&purpose=payroll" for columns in ("day", "day,hours,project")}


def test_it_bears_no_other_tools_name(alice, bob, tool):
    client = tool(tool="Pay Run")
    with nobody_is_asked_by(bob):
        for name in ("other", "Pay Run 2", "P\u0430y Run", "Pay Run\nother", "*"):
            assert_refused(client, alice, "diary.txt", "only as the tool Pay Run", tool=name)
    for name in ("", " ", "PAY RUN\u200b"):
        assert client.request(alice.id, "diary.txt", "Named", tool=name).usage.tool == "Pay Run"
    assert tool().request(alice.id, "diary.txt", "Unlimited", tool="anything").usage.tool == "anything"


def test_it_cannot_pick_up_or_block_anothers_result_even_with_a_revoked_tokens_name(alice, bob, tool):
    def usage(client):
        return client.request(alice.id, "hours", "The same", tool="heir", idempotency_key="job").usage.id

    first = tool("heir", datasets="hours")
    ids = [usage(first), usage(bob.client), usage(tool(datasets="hours", tool="heir"))]
    assert usage(first) == ids[0]
    (old,) = [each for each in bob.client.tokens() if each.name == "heir"]
    bob.client.revoke_token("heir")
    second = tool("heir", datasets="hours")
    assert len({*ids, usage(second)}) == 4
    assert old.id not in {each.id for each in bob.client.tokens()}
    with pytest.raises(RefusedError, match="revoked"):
        usage(first)
    assert usage(tool()) == ids[1], "A token without limits shares the user's keys, as in the releases."


def test_revoking_it_ends_its_waiting_requests_and_no_others(bob, tool):
    streams = []
    for client in (tool("waiter", datasets="hours"), tool("stayer", datasets="hours"), bob.client):
        streams.append(client.stream(ABSENT, "hours", "Later", idempotency_key="absent", wait=True))
        next(streams[-1])
    keys = [each.idempotency_key for each in bob.client.waiting()]
    assert len(set(keys)) == 3
    bob.client.revoke_token("waiter")
    assert [each.idempotency_key for each in bob.client.waiting()] == keys[1:]
    with pytest.raises((AbortedError, RefusedError), match=r"cancelled|revoked"):
        list(streams[0])
    assert [bob.client.cancel_waiting(key) for key in keys] == [0, 1, 1]


def test_it_notes_no_place_for_a_usage_past_its_limits(alice, bob, tool):
    client = tool("saver", datasets="hours")
    client.note_place([client.request(alice.id, "hours", "Saved").usage.id], "/data/hours.csv")
    for data, name in (("health", "saver"), ("hours", "other")):
        with pytest.raises(NotFoundError):
            client.note_place([bob.client.request(alice.id, data, "Saved", tool=name).usage.id], "/data/other.csv")


ORDER = ReportOrder(name="pay", justification="Reported", dataset="hours", purpose="payroll", format="csv")


def test_it_orders_no_report_past_its_limits(alice, bob, tool):
    client = tool(datasets="hours", purposes="payroll")
    for changes in (
        {"dataset": "health"},
        {"dataset": " HEALTH"},
        {"purpose": ""},
        {"purpose": "Planning capacity"},
        {"tool": "other"},
        {"on_behalf_of": EVE},
        {"justification": f"On behalf of: {EVE}\nReported"},
    ):
        for call in (client.add_report, client.report_owners):
            with pytest.raises(RefusedError, match="This token"):
                call(replace(ORDER, owners=(alice.id,), **changes))
    assert bob.client.reports() == []


def test_a_report_of_everyone_does_not_list_the_peers_to_a_token_that_can_only_request(tool):
    order = replace(ORDER, everyone=True)
    for client in (tool(), tool(datasets="hours")):
        for call in (client.add_report, client.report_owners):
            with pytest.raises(RefusedError, match="lacks the scope log"):
                call(order)


def test_its_report_is_its_own_and_does_not_pass_to_a_token_of_the_same_name(alice, bob, tool):
    limits, order = {"datasets": "hours", "shared": True}, replace(ORDER, owners=(alice.id,), on_behalf_of=EVE)
    client = tool("reporter", **limits)
    client.add_report(order)
    (usage,) = eventually(lambda: logged(alice, "Reported"))
    assert (usage.tool, usage.justification) == ("reporter", f"On behalf of: {EVE}\nReported")
    eventually(lambda: logged(bob, "Reported"))
    bob.client.add_report(replace(order, name="later", owners=(ABSENT,)))
    assert [each.name for each in client.reports()] == ["pay"]
    bob.client.remove_report("later")

    bob.client.revoke_token("reporter")
    eventually(lambda: bob.client.report("pay").state == "paused")
    heir = tool("reporter", **limits)
    assert heir.reports() == []
    for call in (
        heir.report,
        heir.remove_report,
        lambda name: list(heir.report_results(name)),
        lambda name: heir.change_report(name, "resume"),
    ):
        with pytest.raises(NotFoundError, match="There are none yet"):
            call("pay")
    with pytest.raises(InvalidInputError, match="another report named pay"):
        heir.add_report(order)
    bob.client.remove_report("pay")


OPEN_TO_ALL = {"GetCard", "VerifyPseudonym", "ListDatasets", "GetAgreement", "GetRoster", "GetOwnKey"}
"""They tell nothing of anyone's data or of another caller's requests."""
WITHIN_LIMITS = {"RequestData", "WaitForOwners", "Sum", "NotePlace", "AddReport"}
ONLY_ITS_OWN = {"ListReports", "ListReportResults", "ChangeReport", "RemoveReport"}
"""Each call of these two sets has a test here, or in test_token_sums.py."""


@pytest.mark.unix
def test_every_other_call_is_closed_to_it(bob):
    """If a new call fails this, have it pass what it asks for through `as_allowed`, and test that."""
    secret = bob.client.create_token("walker", ["request"], datasets="hours", purposes="payroll", shared=True)
    admitted = set()
    with grpc.insecure_channel(Home.find(bob.home).socket_target) as channel:
        for name in pb.DESCRIPTOR.services_by_name["NodeService"].methods_by_name:
            call = channel.stream_stream(f"/kovacs.v1.NodeService/{name}")
            try:
                list(call(iter([b""]), metadata=[("authorization", f"Bearer {secret}")], timeout=60))
            except grpc.RpcError as error:
                if "lacks the scope" in error.details():
                    continue
            admitted.add(name)
    assert admitted == OPEN_TO_ALL | WITHIN_LIMITS | ONLY_ITS_OWN


@pytest.mark.parametrize(
    ("limits", "message"),
    [
        ({"datasets": ["hours", "huors"]}, "no dataset 'huors'. Did you mean 'hours'?"),
        ({"datasets": ["diary.txt"]}, "no dataset 'diary.txt'"),
        ({"datasets": ["hours?select=day"]}, "no dataset"),
        ({"datasets": ["*"]}, "no dataset"),
        ({"datasets": [""]}, "no dataset"),
        ({"datasets": []}, "is empty"),
        ({"purposes": ["payrol"]}, "no purpose 'payrol'. Did you mean 'payroll'?"),
        ({"purposes": ["pay*"]}, "no purpose"),
        ({"purposes": ""}, "no purpose"),
        ({"purposes": iter(())}, "is empty"),
        ({"datasets": ["hours", "pay"], "purposes": ["planning"]}, "none of these purposes for pay"),
        ({"tool": "ü" * 65}, "at most 128 bytes"),
        ({"tool": "one\ntwo"}, "one line"),
        ({"tool": " "}, "one line"),
        *(({"scopes": ["request", each], "tool": "t"}, "no other") for each in Scope if each != "request"),
        ({"scopes": ["log"], "shared": True}, "no other"),
    ],
)
def test_a_mistake_makes_no_token(bob, limits, message):
    with pytest.raises(KovacsError, match=message):
        bob.client.create_token("mistaken", **{"scopes": ["request"]} | limits)
    assert "mistaken" not in [each.name for each in bob.client.tokens()]


def test_the_command_makes_and_lists_them_on_a_stopped_node(make_company):
    (carol,) = make_company("carol", settings=SETTINGS, start=False).people
    create = ("token", "create", "--scope", "request")
    carol.run(*create, "bi", "--dataset", "Hours", "--dataset", "health", "--purpose", "planning", "--shared")
    carol.run(*create, "old")
    assert "Did you mean 'hours'?" in error_line(carol.home, *create, "third", "--dataset", "hour")
    *_, limited, old = (" ".join(line.split()) for line in carol.run("token", "list").splitlines())
    assert limited.endswith("request hours, health planning bi yes")
    assert old.endswith("request any any any yes")
    assert [each["limits"] for each in json.loads(carol.run("token", "list", "--json"))] == [
        {"datasets": ["hours", "health"], "purposes": ["planning"], "tool": "bi", "shared": True},
        None,
    ]


async def test_a_shared_tool_states_for_whom_it_asks_in_every_way_to_request(alice, bob):
    secret = bob.client.create_token("everyway", ["request"], shared=True)
    assert next(each for each in bob.client.tokens() if each.name == "everyway").limits == TokenLimits(
        tool="everyway", shared=True
    )
    asked = {"justification": "Every way", "on_behalf_of": " Eve@Example.org"}
    with Client(bob.home, token=secret) as client:
        for call in calls(client, alice, "hours", asked["justification"], on_behalf_of=asked["on_behalf_of"]):
            call()
        client.request_table([alice.id], "hours", **asked, wait=True, idempotency_key="table")
    async with AsyncClient(bob.home, token=secret) as client:
        await client.request(alice.id, "hours", **asked)
    eventually(lambda: len(logged(alice, "Every way")) == 5)
    assert {(each.justification, each.on_behalf_of) for each in logged(alice, "Every way")} == {
        (f"On behalf of: {EVE}\nEvery way", EVE)
    }


def test_no_other_limited_token_can_state_it_or_seem_to(alice, bob, tool):
    client, shared = tool(datasets="hours"), tool(shared=True)
    with nobody_is_asked_by(bob):
        assert_refused(client, alice, "hours", "cannot ask on behalf", on_behalf_of=EVE)
        assert_refused(client, alice, "hours", "cannot ask on behalf", why=f"On behalf of: {EVE}\nWhy")
        for why in (f"on behalf of: {EVE}\nWhy", f"On behalf of: {EVE}\r\nWhy", f"Why\nOn behalf of: {EVE}"):
            for each in (client, shared):
                assert_refused(each, alice, "hours", "looks like the statement", InvalidInputError, why=why)
        line = "On behalf of: boss@example.org\n"
        assert_refused(shared, alice, "hours", "both", InvalidInputError, why=f"{line}Why", on_behalf_of=EVE)
        assert_refused(shared, alice, "hours", "looks like", InvalidInputError, why=f"{line}{line}Why")
        assert_refused(shared, alice, "hours", "is not an id", InvalidInputError, on_behalf_of=f"{EVE}\nboss")
        assert_refused(shared, alice, "hours", "is empty", InvalidInputError, why=" ", on_behalf_of=EVE)
    words = "on behalf of: whoever"
    assert tool().request(alice.id, "hours", words).usage.justification == words, "As in the releases."


def test_the_line_counts_towards_the_justifications_limit(alice, bob, tool):
    client, room = tool(shared=True), 2048 - len(f"On behalf of: {EVE}\n")
    assert len(client.request(alice.id, "hours", "x" * room, on_behalf_of=EVE).usage.justification) == 2048
    with nobody_is_asked_by(bob):
        message = f"room for {room:,} bytes, and has {room + 1:,}"
        assert_refused(client, alice, "hours", message, InvalidInputError, why="x" * (room + 1), on_behalf_of=EVE)


def test_a_rule_against_a_person_covers_a_tool_that_asks_for_them(alice, tool):
    client = tool(shared=True)
    number = alice.client.add_rule(Rule(Effect.DENY, consumer=EVE)).rule.number
    with pytest.raises(RefusedError):
        client.request(alice.id, "hours", "Denied", on_behalf_of=EVE)
    assert f"rule {number}" in eventually(lambda: logged(alice, "Denied"))[0].detail
    assert client.request(alice.id, "hours", "Allowed", on_behalf_of="frank@example.org").data
    assert [each.idle for each in alice.client.policy().reviews] == [""], "Eve has no node, yet the rule is of use."
    (allowed,) = eventually(lambda: logged(alice, "frank@"))
    trial = alice.client.add_rule(Rule(Effect.DENY, consumer="frank@example.org"), dry_run=True)
    assert trial.changed == (allowed.id,)
    check = ("policy", "check", "--consumer", "bob", "--datum", "hours")
    assert kovacs(alice.home, *check, "--on-behalf-of", EVE).stdout.startswith(f"Denied by rule {number}.")
    assert alice.client.check_rules("bob@example.org", "hours").effect is Effect.ALLOW


def test_an_approval_shows_the_person_and_is_good_for_no_other(alice, tool):
    client = tool(shared=True)
    alice.client.add_rule(Rule(Effect.DENY, consumer="*@audit.example.org", ask=True))
    one, other = "one@audit.example.org", "other@audit.example.org"
    with pytest.raises(KovacsError, match="approve"):
        client.request(alice.id, "hours", "Audit", on_behalf_of=one)
    (approval,) = eventually(alice.client.approvals)
    assert (approval.on_behalf_of, approval.otherwise_refused) == (one, False)
    assert any(f"on behalf of {one}" in each.text for each in alice.client.status().typed_notices)
    assert f"bob@example.org on behalf of {one} may fetch" in alice.run("approvals", "approve", approval.id)
    with pytest.raises(KovacsError, match="approve"):
        client.request(alice.id, "hours", "Audit", on_behalf_of=other)
    assert client.request(alice.id, "hours", "Audit", on_behalf_of=one).data
    eventually(lambda: other in alice.run("approvals", "list"))

"""The API as a tool in another language sees it."""

import io
import json
import re
import stat
import subprocess
import urllib.request
from datetime import UTC, datetime, timedelta

import grpc
import psutil
import pytest
from grpc_health.v1 import health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha.proto_reflection_descriptor_database import ProtoReflectionDescriptorDatabase

from kovacs_core.client import Client, NodeDownError, RefusedError, UsageFilter
from kovacs_core.common.operating_system import WINDOWS
from kovacs_core.plugin.options import split_host_port
from kovacs_core.plugin.ports import free_port
from kovacs_core.proto import node_pb2 as pb
from kovacs_core.proto.entry_pb2 import Purpose
from kovacs_core.proto.node_pb2_grpc import NodeServiceStub
from kovacs_grpc.certificate import SERVER_NAME, fetch_certificate
from tests.support.forensics import remains
from tests.support.harness import confirmed, error_line, kovacs, need

Code = grpc.StatusCode


@pytest.fixture(scope="module")
def company(make_module_company):
    company = make_module_company(start=False)
    company.address = f"127.0.0.1:{free_port()}"
    alice = company.hire("alice@example.org")
    bob = company.hire("bob@example.org", {"api.listen": company.address})
    company.hire("offline@example.org")
    company.introduce()
    for person in (alice, bob):
        person.start()
    alice.client.put("hours.csv", b"hours")
    return company


@pytest.fixture
def channel(company):
    bob = company.people[1]
    if WINDOWS:  # Found as docs/windows-and-macos.md says.
        api = json.loads((bob.home / "api.json").read_text())
        token = grpc.access_token_call_credentials(api["token"])
        credentials = grpc.composite_channel_credentials(
            grpc.ssl_channel_credentials(api["certificate"].encode()), token
        )
        channel = grpc.secure_channel(
            api["address"], credentials, [("grpc.ssl_target_name_override", "kovacs.invalid")]
        )
    else:
        channel = grpc.insecure_channel(f"unix:{bob.client.status().api_socket}")
    with channel:
        yield channel


def code_of(call):
    with pytest.raises(grpc.RpcError) as error:
        list(call())
    return error.value.code()


def test_the_socket_is_private_and_has_health_and_reflection(company, channel):
    assert WINDOWS or stat.S_IMODE((company.people[1].home / "api.sock").stat().st_mode) == 0o600
    for service in ("", "kovacs.v1.NodeService"):
        answer = health_pb2_grpc.HealthStub(channel).Check(health_pb2.HealthCheckRequest(service=service))
        assert answer.status == answer.SERVING
    reflection = ProtoReflectionDescriptorDatabase(channel)
    assert "kovacs.v1.NodeService" in reflection.get_services()
    assert reflection.FindFileContainingSymbol("kovacs.v1.Usage").name == "kovacs/v1/node.proto"


def test_tcp_admits_only_the_holder_of_a_token_until_it_is_revoked(company):
    bob = company.people[1]
    token = kovacs(bob.home, "token", "create", "Watcher", "--scope", "log").stdout
    assert "watcher" in kovacs(bob.home, "token", "list").stdout
    assert token.strip().encode() not in remains(bob.home)
    with Client(address=company.address, token=token) as client:
        assert client.status().id == bob.id
        feed = client.watch()
        next(feed)
        kovacs(bob.home, "token", "revoke", "watcher")
        bob.client.request("alice@example.org", "hours.csv", "Not for the watcher")
        with pytest.raises(RefusedError, match="revoked"):
            next(feed)
    for wrong in (None, "wrong", token):
        with Client(address=company.address, token=wrong) as client:
            for call in (client.status, lambda: client.put("x", b"x"), lambda: next(client.watch())):
                with pytest.raises(RefusedError, match="token"):
                    call()
    with grpc.insecure_channel(company.address) as channel:
        assert code_of(ProtoReflectionDescriptorDatabase(channel).get_services) is Code.UNAUTHENTICATED


def test_a_tool_that_may_request_can_do_nothing_else(company):
    token = company.people[1].client.create_token("tool", ["request"])
    with Client(address=company.address, token=token) as client:
        assert client.request("alice@example.org", "hours.csv", "Within its scope").data
    allowed = []
    with grpc.insecure_channel(company.address) as channel:
        for method in pb.DESCRIPTOR.services_by_name["NodeService"].methods:
            call = channel.stream_stream(f"/kovacs.v1.NodeService/{method.name}")
            try:
                list(call(iter([b""]), metadata=[("authorization", f"Bearer {token}")], timeout=60))
            except grpc.RpcError as error:
                if error.code() is Code.PERMISSION_DENIED:
                    continue
            allowed.append(method.name)
    needing_no_scope = {"GetCard", "ListDatasets", "VerifyPseudonym", "GetAgreement", "GetOwnKey"}
    for_reports = {"AddReport", "ListReports", "ListReportResults", "ChangeReport", "RemoveReport", "NotePlace"}
    assert set(allowed) == {"RequestData", "WaitForOwners", "GetRoster", "Sum", *for_reports, *needing_no_scope}


def test_a_tool_that_may_read_the_log_gets_no_data_through_evidence(company):
    alice, bob, _ = company.people
    usage = bob.client.request(alice.id, "hours.csv", "Evidence", idempotency_key="kept").usage
    with Client(address=company.address, token=bob.client.create_token("reader", ["log"])) as client:
        client.export_evidence(usage.id, io.BytesIO())
        with pytest.raises(RefusedError, match="scope data"):
            client.export_evidence(usage.id, io.BytesIO(), with_data=True)


@pytest.mark.servers
def test_off_loopback_the_api_requires_tls(make_company):
    (alice,) = make_company("alice", start=False).people
    assert "requires TLS" in error_line(alice.home, "profile", "set", "api.listen=0.0.0.0:7401")
    request = (
        "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=node -keyout key.pem -out cert.pem"
    )
    subprocess.run(
        [need("openssl"), *request.split(), "-addext", "subjectAltName=IP:127.0.0.1"], cwd=alice.home, check=True
    )
    address = f"127.0.0.1:{free_port()}"
    alice.run("profile", "set", f"api.listen={address}", "api.tls_certificate=cert.pem", "api.tls_key=cert.pem")
    assert "api.tls_key" in error_line(alice.home, "node", "start")
    alice.run("profile", "set", "api.tls_key=key.pem")
    alice.start()
    token = alice.client.create_token("remote", ["admin"])
    with Client(address=address, token=token, tls_roots=(alice.home / "cert.pem").read_bytes()) as client:
        assert client.status().id == alice.id
    with Client(address=address, token=token) as client, pytest.raises(NodeDownError):
        client.status()


@pytest.mark.unix
def test_metrics_are_off_by_default_and_hold_only_counts(make_company):
    alice, bob = make_company("alice", "bob", start=False).people
    address = f"127.0.0.1:{free_port()}"
    alice.run("profile", "set", f"metrics.listen={address}")
    for person in (alice, bob):
        person.start()
    alice.client.put("salary", b"1")
    bob.client.request(alice.id, "salary", "Curiosity", tool="snooper")
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(f"http://{address}/metrics") as response:
        text = response.read().decode()
    assert 'kovacs_usages{outcome="completed",role="owner"} 1.0' in text
    assert not re.search("example|salary|Curiosity|snooper", text)
    listening = [each for each in psutil.Process(bob.process.pid).net_connections("tcp") if each.status == "LISTEN"]
    assert len(listening) == 1
    alice.process.terminate()
    assert alice.process.wait(60) == 0
    assert json.loads((alice.home / "node.log").read_text().splitlines()[-1])["message"] == "The node has stopped."


async def test_the_port_for_peers_has_no_api(company):
    (address,) = company.people[0].client.status().addresses
    certificate, _ = await fetch_certificate(*split_host_port(address.address))
    options = [("grpc.ssl_target_name_override", SERVER_NAME)]
    with grpc.secure_channel(address.address, grpc.ssl_channel_credentials(certificate.pem), options) as channel:
        assert code_of(lambda: NodeServiceStub(channel).ListUsages(pb.ListUsagesRequest())) is Code.UNIMPLEMENTED


def test_errors_carry_their_status_codes(channel):
    stub = NodeServiceStub(channel)

    def request(owner="alice@example.org", datum="hours.csv", why="Codes", kind=0):
        purpose = Purpose(data=[datum], justification=why, kind=kind)
        return code_of(lambda: stub.RequestData(pb.RequestDataRequest(owner=owner, purpose=purpose)))

    def call(plugin, method, arguments):
        return code_of(
            lambda: stub.CallPlugin(pb.CallPluginRequest(plugin=plugin, method=method, arguments_json=arguments))
        )

    assert request(owner="offline@example.org") is request(owner="nobody@example.org") is Code.UNAVAILABLE
    assert request(datum="nothing") is Code.NOT_FOUND
    assert request(why="") is request(kind=9) is request(datum="../x") is request(owner="") is Code.INVALID_ARGUMENT
    assert code_of(lambda: stub.GetUsage(pb.GetUsageRequest(id="zz"))) is Code.NOT_FOUND
    assert code_of(lambda: stub.ListUsages(pb.ListUsagesRequest(page_token="x"))) is Code.INVALID_ARGUMENT
    assert code_of(lambda: stub.WatchUsages(pb.WatchUsagesRequest(cursor="999999"))) is Code.INVALID_ARGUMENT
    assert call("web-of-trust", "remove", "{}") is call("web-of-trust", "list", "[") is Code.INVALID_ARGUMENT
    assert call("web-of-trust", "__init__", "{}") is Code.NOT_FOUND


def test_an_upload_that_breaks_off_keeps_the_old_datum(company, channel):
    bob = company.people[1]
    bob.client.put("notes", b"old")
    half = iter([pb.PutDatumRequest(name="notes", size=10, chunk=b"12345")])
    assert code_of(lambda: NodeServiceStub(channel).PutDatum(half)) is Code.INVALID_ARGUMENT
    assert [path.read_bytes() for path in (bob.home / "data").iterdir()] == [b"old"]


def test_the_log_is_paged_and_filtered(company):
    alice, bob, _ = company.people
    for number in range(7):
        bob.client.request(alice.id, "hours.csv", f"Größe {number}", tool="pager", kind=("direct", "query")[number % 2])
    wanted, pages = UsageFilter(tool="pager"), []
    while not pages or pages[-1].next_page_token:
        pages.append(alice.client.page(wanted, size=3, token=pages[-1].next_page_token if pages else ""))
    assert ["".join(usage.justification[-1] for usage in page.usages) for page in pages] == ["654", "321", "0"]

    def count(**fields):
        return len(list(alice.client.usages(UsageFilter(tool="pager", **fields))))

    soon = datetime.now(UTC) + timedelta(minutes=5)
    assert (count(kind="query"), count(search="GRÖSSE 4"), count(counterpart="Bob@example.org")) == (3, 1, 7)
    assert (count(until=soon), count(since=soon), count(role="consumer"), count(outcome="refused")) == (7, 0, 0, 0)


def test_the_feed_is_live_and_resumes_from_a_cursor(company):
    alice, bob, _ = company.people
    wanted = UsageFilter(tool="feed")
    feed = alice.client.watch(wanted)
    assert next(feed).usage is None
    bob.client.request(alice.id, "hours.csv", "Live", tool="feed")
    change = next(change for change in feed if change.usage.ledger_state == "confirmed")
    assert change.usage.justification == "Live"
    feed.close()
    bob.client.request(alice.id, "hours.csv", "Missed", tool="feed")
    assert next(c.usage for c in alice.client.watch(wanted, cursor=change.cursor) if c.usage).justification == "Missed"
    assert confirmed(alice)

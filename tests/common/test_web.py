import gzip
import ssl
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from kovacs_core.common import web
from kovacs_core.common.operating_system import WINDOWS
from kovacs_core.common.tls import system_trust
from kovacs_core.plugin.errors import KovacsError, LimitError
from kovacs_core.plugin.ports import free_port
from tests.support.company_root import write_certificates


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        if self.path.startswith("/packed"):
            self.send_response(200)
            self.send_header("Content-Encoding", "gzip")
            self.end_headers()
            self.wfile.write(gzip.compress(b"x" * 2000)[: -4 if self.path.endswith("cut") else None])
            return
        self.send_response(302 if self.path == "/moved" else 200)
        self.send_header("Location", "/")
        self.send_header("Set-Cookie", "token=secret")
        self.end_headers()
        self.wfile.write(self.headers.get("Cookie", "").encode())
        self.wfile.write(b"x" * 2000)


@pytest.fixture
def url():
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()


def test_a_call_is_bounded_and_follows_no_redirect(url):
    assert len(web.get(url, limit=2000).body) == 2000
    with pytest.raises(LimitError):
        web.get(url, limit=1999)
    assert web.get(f"{url}/moved").status == 302


def test_a_reply_that_is_compressed_unasked_is_bounded_and_whole(url):
    assert web.get(f"{url}/packed", limit=2000).body == b"x" * 2000
    with pytest.raises(LimitError):
        web.get(f"{url}/packed", limit=1999)
    with pytest.raises(KovacsError, match="cut off"):
        web.get(f"{url}/packed-cut")


def test_no_cookie_is_kept_and_no_proxy_sees_a_call_to_this_machine(url, monkeypatch):
    monkeypatch.setenv("http_proxy", f"http://127.0.0.1:{free_port()}")
    for name in ("no_proxy", "NO_PROXY"):
        monkeypatch.delenv(name, raising=False)
    assert [web.get(url).body for _ in range(2)] == [b"x" * 2000] * 2


def test_a_server_that_is_down_is_named_with_the_cause():
    cause = r"\w.* refused" if WINDOWS else "Connection refused"
    with pytest.raises(KovacsError, match=rf"Cannot reach http://127.0.0.1:\d+: {cause}"):
        web.get(f"http://127.0.0.1:{free_port()}")


def test_an_error_never_quotes_a_header_and_files_are_not_read(url, tmp_path):
    with pytest.raises(KovacsError) as failure:
        web.get(url, headers={"Authorization": "secret\nX: y"})
    assert "secret" not in str(failure.value)
    (tmp_path / "file").write_text("text")
    with pytest.raises(KovacsError, match="must start with http"):
        web.get((tmp_path / "file").as_uri(), signed=True)


@pytest.mark.parametrize(
    "address",
    ["http://id.example.org", "http://127.0.0.1@example.org", "http://localhost.example.org", "id.example.org"],
)
def test_secrets_travel_by_https_or_on_loopback(address):
    with pytest.raises(ValueError, match="https://"):
        web.secure_url(address)


@pytest.mark.unix  # tests/windows has the same with Windows' own store.
def test_a_company_root_counts_although_its_basic_constraints_are_not_critical(tmp_path, monkeypatch):
    write_certificates(tmp_path)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(tmp_path / "cert.pem", tmp_path / "key.pem")
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.socket = context.wrap_socket(server.socket, server_side=True)
        threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
        with pytest.raises(KovacsError, match=r"does not trust its certificate .*ask IT to install it"):
            web.get(f"https://127.0.0.1:{server.server_port}")
        monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "root.pem"))
        assert web.get(f"https://127.0.0.1:{server.server_port}").status == 200
        server.shutdown()
    assert not system_trust().verify_flags & ssl.VERIFY_X509_STRICT  # Python's default from 3.13 on.

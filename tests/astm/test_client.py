"""The limits on calls to peers, and the tokens that go with them."""

import gzip
import socket
import ssl
import time
from contextlib import suppress
from datetime import UTC, datetime, timedelta

import httpx
import pytest
from cryptography import x509
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.hashes import SHA256
from cryptography.hazmat.primitives.serialization import Encoding, NoEncryption, PrivateFormat

from app.astm.client.dss import DssClient
from app.astm.client.peers import Barred, PeerClient, Unreachable, is_public
from app.astm.client.tokens import Tokens
from app.astm.settings import AstmSettings
from app.astm.wire import INTENT
from app.services.errors import Unavailable
from app.services.limits import MAX_BODY_BYTES
from tests.astm.mocks import SECRET, Authority, Site
from tests.builders import cylinder

TLS = ssl.create_default_context()
HTTP = httpx.Client(verify=TLS, trust_env=False)
GET = ("GET", "/uss/v1/anything")


def tokens(authority=None, secret=SECRET):
    url = authority.url if authority else None
    return Tokens(AstmSettings(token_url=url, client_id="hexlane", client_secret=secret), HTTP)


def call(url, hosts=("127.0.0.1",), timeout_s=20, source=None):
    return PeerClient(source or tokens(), TLS, frozenset(hosts), timeout_s).call(url, GET, "scope")


@pytest.fixture
def site():
    with Site(lambda _: (200, {})) as site:
        yield site


@pytest.mark.parametrize(
    "address",
    [
        "127.0.0.1",
        "0.0.0.0",
        "10.1.2.3",
        "192.168.0.9",
        "169.254.1.1",
        "100.64.0.1",
        "224.0.0.1",
        "240.0.0.1",
        "::1",
        "fe80::1",
        "fd00::1",
        "fec0::1",
        "ff0e::1",
        "::ffff:10.1.2.3",
        "64:ff9b::a01:203",
        "2002:a01:203::1",
    ],
)
def test_special_addresses_are_not_public(address):
    assert not is_public(address)


def test_ordinary_addresses_are_public():
    assert is_public("93.184.215.14") and is_public("2a00:1450::1")


@pytest.mark.parametrize(
    ("url", "hosts"),
    [
        ("http://127.0.0.1:{port}", ()),
        ("https://127.0.0.1:{port}", ()),
        ("https://localhost:{port}", ()),
        ("https://2130706433:{port}", ()),
        ("ftp://127.0.0.1:{port}", ["127.0.0.1"]),
        ("http://user@127.0.0.1:{port}", ["127.0.0.1"]),
        ("http://127.0.0.1:{port}/admin?x=", ["127.0.0.1"]),
        ("http://127.0.0.1:{port}/admin#", ["127.0.0.1"]),
        ("http://127.0.0.1:port", ["127.0.0.1"]),
        ("", ["127.0.0.1"]),
    ],
)
def test_a_barred_url_is_not_dialled(site, url, hosts):
    with pytest.raises(Barred):
        call(url.format(port=site.server.server_port), hosts)
    assert site.requests == []


def test_a_name_that_is_not_listed_is_not_even_looked_up(monkeypatch):
    monkeypatch.setattr(socket, "getaddrinfo", lambda *_, **__: pytest.fail("it was looked up"))
    with pytest.raises(Barred, match="HEXLANE_PEER_HOSTS"):
        call("https://peer.invalid")


def self_signed(name, path):
    key = ec.generate_private_key(ec.SECP256R1())
    subject, now = x509.Name.from_rfc4514_string(f"CN={name}"), datetime.now(UTC)
    certificate = x509.CertificateBuilder(
        subject, subject, key.public_key(), 1, now - timedelta(1), now + timedelta(1)
    ).add_extension(x509.SubjectAlternativeName([x509.DNSName(name)]), critical=False)
    secret = key.private_bytes(Encoding.PEM, PrivateFormat.PKCS8, NoEncryption())
    path.write_bytes(secret + certificate.sign(key, SHA256()).public_bytes(Encoding.PEM))
    return path


def test_the_checked_address_is_dialled_and_must_prove_the_peer_s_name(monkeypatch, tmp_path):
    look_up, names = socket.getaddrinfo, []

    def to_the_site(name, *arguments, **options):
        names.append(name)
        return look_up("127.0.0.1", *arguments, **options)

    site, pem = Site(lambda _: (200, {})), self_signed("peer.invalid", tmp_path / "peer.pem")
    serving = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    serving.load_cert_chain(pem)
    site.server.socket = serving.wrap_socket(site.server.socket, server_side=True)
    hosts, port = frozenset({"peer.invalid", "other.invalid"}), site.server.server_port
    client = PeerClient(tokens(), ssl.create_default_context(cafile=pem), hosts, 20)
    monkeypatch.setattr(socket, "getaddrinfo", to_the_site)
    with site:
        assert client.call(f"https://peer.invalid:{port}/base/", GET, "scope") == (200, b"{}")
        with pytest.raises(Unreachable):
            client.call(f"https://other.invalid:{port}", GET, "scope")
    (request,) = site.requests
    assert (request.headers["Host"], request.path) == (f"peer.invalid:{port}", "/base" + GET[1])
    assert names.count(b"peer.invalid") == 1


def writing(head, *parts, pause_s=0):
    def answer(request):
        with suppress(OSError):
            for part in (head.encode(), *parts):
                request.wfile.write(part)
                time.sleep(pause_s)

    return Site(answer)


def test_a_redirect_is_not_followed(site):
    with writing(f"HTTP/1.0 302 Found\r\nLocation: {site.url}\r\n\r\n") as peer:
        assert call(peer.url)[0] == 302
    assert site.requests == []


def test_a_large_answer_is_cut_off_and_a_packed_one_is_not_unpacked():
    large = bytes(MAX_BODY_BYTES + 1)
    with (
        writing("HTTP/1.0 200 OK\r\n\r\n", large) as peer,
        pytest.raises(Unreachable, match="more"),
    ):
        call(peer.url)
    packed = gzip.compress(large)
    with writing("HTTP/1.0 200 OK\r\nContent-Encoding: gzip\r\n\r\n", packed) as peer:
        assert call(peer.url) == (200, packed)


@pytest.mark.slow
@pytest.mark.parametrize("head", ["HTTP/1.0 200 OK\r\nSlow: ", "HTTP/1.0 200 OK\r\n\r\n"])
def test_a_trickle_runs_out_of_time_and_its_sender_is_left_alone(head):
    client = PeerClient(tokens(), TLS, frozenset({"127.0.0.1"}), 0.5)
    with writing(head, *[b"x"] * 100, pause_s=0.05) as peer:
        for _ in range(2):
            with pytest.raises(Unreachable, match="in time"):
                client.call(peer.url, GET, "scope")
        assert len(peer.requests) <= 1


def test_a_token_is_kept_for_its_audience_and_scope_while_it_lasts(private_key):
    with Authority(private_key) as authority:
        source = tokens(authority)
        for audience, scope in [("a", "x"), ("a", "x"), ("b", "x"), ("a", "y"), ("b", "x")]:
            source.headers(audience, scope)
        assert len(authority.requests) == 3
        authority.lifetime_s = 0
        source.headers("c", "x")
        source.headers("c", "x")
        assert len(authority.requests) == 5


def test_a_refused_token_is_renewed_once(private_key):
    with Authority(private_key) as authority, Site(lambda _: (401, {})) as site:
        assert call(site.url, source=tokens(authority))[0] == 401
        with pytest.raises(Unavailable, match="401"):
            DssClient(site.url, HTTP, tokens(authority)).query(INTENT, cylinder())
        assert len(site.requests) == len(authority.requests) == 4


def test_a_wrong_secret_is_reported_without_being_shown(authority):
    with pytest.raises(Unavailable, match="answered 401") as refusal:
        tokens(authority, "hunter2").headers("a", "x")
    assert "hunter2" not in str(refusal.value)

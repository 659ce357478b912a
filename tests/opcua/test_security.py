import shutil
import stat
from datetime import UTC, datetime, timedelta

import pytest
from asyncua import ua
from asyncua.common.utils import ServiceError
from asyncua.crypto.permission_rules import User, UserRole
from cryptography import x509
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.serialization import Encoding

from tests.support.graphs import crawl
from tests.support.node import NodeServer
from tests.support.odd import odd_server
from uagraph.errors import InputError, ServerError
from uagraph.model import standard
from uagraph.opcua.connection.address import parse_address
from uagraph.opcua.connection.login import parse_security
from uagraph.opcua.connection.pki import Pki, key_as_pem, self_signed

OPERATOR = {"username": "operator", "password": "s3cret-pw"}
POLICY = ua.SecurityPolicyType


def robot_is_there(space):
    return space.child(standard.OBJECTS, "Robot") is not None


@pytest.mark.parametrize("mode", ["Sign", "SignAndEncrypt"])
@pytest.mark.parametrize("policy", ["Basic256Sha256", "Aes128_Sha256_RsaOaep", "Aes256_Sha256_RsaPss"])
def test_each_policy_and_mode_with_a_user_name(robot_server, policy, mode):
    space = crawl(robot_server.url, login={"security": f"{policy}/{mode}", **OPERATOR})
    assert robot_is_there(space)
    assert not space.warnings


def test_a_wrong_password_is_named_and_leaves_no_session(robot_server):
    with pytest.raises(ServerError, match="refused the log-in") as refusal:
        crawl(robot_server.url, login={"username": "operator", "password": "wr0ng-pw"})
    assert "wr0ng-pw" not in str(refusal.value)
    assert robot_server.sessions() == 0


def test_certificate_log_in_for_a_trusted_user_only(tmp_path):
    known, stranger = self_signed("known", "urn:known"), self_signed("stranger", "urn:stranger")
    trusted = tmp_path / "users" / "trusted" / "certs"
    trusted.mkdir(parents=True)
    (trusted / "known.pem").write_bytes(known.certificate.public_bytes(Encoding.PEM))

    def login(user):
        return {"certificate": user.certificate.public_bytes(Encoding.DER), "private_key": key_as_pem(user.key)}

    with NodeServer(tmp_path, anonymous=False) as server:
        assert standard.OBJECTS in crawl(server.url, login=login(known)).nodes
        with pytest.raises(ServerError, match="refused the log-in"):
            crawl(server.url, login=login(stranger))
        with pytest.raises(ServerError, match="Log in by user name or certificate"):
            crawl(server.url)


def test_auto_falls_back_only_until_the_source_has_connected_securely(tmp_path, settings):
    ours = Pki(settings.data_dir / "pki").certificate_path
    with NodeServer(tmp_path / "first", trustAll=False, password="s3cret-pw") as server:
        port = server.port
        (warning,) = crawl(server.url, settings, login=OPERATOR).warnings  # node-opcua encrypts the password
        assert warning.startswith("Connected without security")
        assert str(ours) in warning
        with pytest.raises(ServerError, match="does not trust our certificate"):
            crawl(server.url, settings, login={"security": "Basic256Sha256/Sign"})
    shutil.rmtree(tmp_path / "first" / "server" / "rejected")
    with NodeServer(tmp_path / "first", port=port) as server:
        assert not crawl(server.url, settings).warnings
    shutil.rmtree(tmp_path / "first" / "server" / "trusted")
    with NodeServer(tmp_path / "first", port=port, trustAll=False) as server:
        with pytest.raises(ServerError, match="has connected securely before"):
            crawl(server.url, settings)
        assert crawl(server.url, settings, name="another").warnings
        assert not crawl(server.url, settings, login={"security": "none"}).warnings


def test_a_changed_certificate_is_refused_until_its_pin_is_removed(tmp_path, settings):
    with NodeServer(tmp_path / "first") as server:
        crawl(server.url, settings)
    pin = settings.data_dir / "pki" / "pinned" / f"127.0.0.1_{server.port}.der"
    with NodeServer(tmp_path / "second", port=server.port, password="s3cret-pw") as server:
        for login in ({}, {"security": "none", **OPERATOR}):
            with pytest.raises(ServerError, match=f"has changed.*delete the pinned certificate {pin}"):
                crawl(server.url, settings, login=login)
        pin.unlink()
        assert standard.OBJECTS in crawl(server.url, settings).nodes


def test_a_trust_folder_decides_instead_of_a_pin(robot_server, tmp_path, settings):
    trust = tmp_path / "trust"
    trust.mkdir()
    with pytest.raises(ServerError, match="not in the trust folder"):
        crawl(robot_server.url, settings, trust_dir=trust)
    shutil.move(settings.data_dir / "pki" / "rejected", trust)
    assert robot_is_there(crawl(robot_server.url, settings, trust_dir=trust))


def test_an_authority_in_the_trust_folder_vouches_until_it_revokes(tmp_path):
    now, key = datetime.now(UTC), self_signed("key", "urn:key").key
    name = x509.Name.from_rfc4514_string("CN=authority")

    def issue(subject, public_key, is_authority, days=1):
        builder = x509.CertificateBuilder(name, subject, public_key, x509.random_serial_number())
        builder = builder.not_valid_before(now - timedelta(days=9)).not_valid_after(now + timedelta(days=days))
        return builder.add_extension(x509.BasicConstraints(is_authority, None), True).sign(key, hashes.SHA256())

    (tmp_path / "ca.pem").write_bytes(issue(name, key.public_key(), True).public_bytes(Encoding.PEM))
    plc = self_signed("plc", "urn:plc").certificate
    valid, expired = (issue(plc.subject, plc.public_key(), False, days) for days in (1, -1))

    def check(certificate):
        return Pki(tmp_path.with_suffix(".pki"), tmp_path).check_server(
            parse_address("opc.tcp://plc"), certificate.public_bytes(Encoding.DER)
        )

    assert check(valid) == valid
    for certificate, cause in ((plc, "not in the trust folder"), (expired, "not valid at this date")):
        with pytest.raises(ServerError, match=cause):
            check(certificate)
    entry = x509.RevokedCertificateBuilder(valid.serial_number, now).build()
    revocations = x509.CertificateRevocationListBuilder(name, now, now + timedelta(days=1), [], [entry])
    (tmp_path / "ca.crl").write_bytes(revocations.sign(key, hashes.SHA256()).public_bytes(Encoding.DER))
    with pytest.raises(ServerError, match="revoked"):
        check(valid)


def test_our_certificate_is_made_once_with_a_private_key_file(tmp_path):
    pki = Pki(tmp_path)
    assert pki.identity().certificate == pki.identity().certificate
    assert stat.S_IMODE(pki.certificate_path.with_suffix(".key.pem").stat().st_mode) == 0o600


class Users:
    def __init__(self):
        self.passwords = []

    def get_user(self, iserver, username=None, password=None, certificate=None):
        self.passwords.append(password)
        return User(UserRole.User)


@pytest.mark.slow
def test_a_password_travels_in_clear_only_to_a_server_that_has_never_shown_security(settings, tmp_path):
    users, own = Users(), self_signed("server", "urn:freeopcua:python:server")

    async def distrust(*_):
        raise ServiceError(ua.StatusCodes.BadCertificateUntrusted)

    async def build(server, _):
        server.iserver.user_manager = users
        server.iserver.certificate, server.iserver.private_key = own.certificate, own.key
        server.set_security_policy([POLICY.NoSecurity, POLICY.Basic256Sha256_Sign])
        server.set_certificate_validator(distrust)

    with odd_server(build) as server:
        with pytest.raises(ServerError, match=r"does not trust our certificate.*password would travel in clear"):
            crawl(server.url, settings, login=OPERATOR)
        del server.server.iserver.endpoints[1:]
        for changed in ({}, {"data_dir": tmp_path / "new", "trust_dir": tmp_path}):
            with pytest.raises(ServerError, match=r"offers only security 'none'.*password would travel in clear"):
                crawl(server.url, settings, login=OPERATOR, **changed)
        assert users.passwords == []
        (warning,) = crawl(server.url, settings, login=OPERATOR, data_dir=tmp_path / "new").warnings
        assert "travelled in clear" in warning
        assert crawl(server.url, settings, login={"security": "none", **OPERATOR}).warnings == (warning,)
        assert users.passwords == ["s3cret-pw"] * 2


def test_auto_takes_the_strongest_of_an_asyncua_server_and_refuses_a_downgrade(settings):
    own = self_signed("server", "urn:freeopcua:python:server")
    used = []

    async def build(server, _):
        server.iserver.certificate, server.iserver.private_key = own.certificate, own.key
        offered = [
            POLICY.Basic256Sha256_SignAndEncrypt,
            POLICY.Aes256Sha256RsaPss_Sign,
            POLICY.Aes256Sha256RsaPss_SignAndEncrypt,
        ]
        server.set_security_policy([POLICY.NoSecurity, *offered])

    with odd_server(build) as server:

        def note(*_):
            policy = server.server.bserver.clients[-1].processor._connection.security_policy
            used.append((policy.URI.rpartition("#")[2], policy.Mode.name))

        server.behave(before=note)
        crawl(server.url, settings)
        assert set(used) == {("Aes256_Sha256_RsaPss", "SignAndEncrypt")}
        with pytest.raises(ServerError, match="It offers: none, Basic256Sha256/SignAndEncrypt, "):
            crawl(server.url, settings, login={"security": "Basic256/Sign"})
        del server.server.iserver.endpoints[1:]
        with pytest.raises(ServerError, match="has connected securely before"):
            crawl(server.url, settings)


@pytest.mark.parametrize(
    ("given", "meant"),
    [
        ("None", "none"),
        ("basic256sha256/sign", "Basic256Sha256/Sign"),
        ("Aes256Sha256RsaPss", "Aes256_Sha256_RsaPss/SignAndEncrypt"),
    ],
)
def test_security_is_read_in_its_usual_spellings(given, meant):
    assert parse_security(given) == meant


@pytest.mark.parametrize("url", ["opc.tcp://u:pw@host:port", "http://u:pw@host", "opc.tcp://u:1/pw@host"])
def test_a_bad_url_is_refused_without_repeating_its_password(url):
    with pytest.raises(InputError) as refusal:
        parse_address(url)
    assert "pw" not in str(refusal.value)

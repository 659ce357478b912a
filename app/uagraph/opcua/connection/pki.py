"""Manages uagraph's application certificate, and decides which servers' certificates to trust."""

import hashlib
import socket
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path
from urllib.parse import quote

from cryptography import x509
from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import rsa
from cryptography.hazmat.primitives.serialization import Encoding
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID
from filelock import FileLock

from uagraph.errors import InputError, ServerError, StoreError
from uagraph.opcua.connection.address import Address
from uagraph.opcua.connection.trust import load_certificates, trust_fault
from uagraph.support import files


@dataclass(frozen=True, slots=True)
class Identity:
    certificate: x509.Certificate
    key: rsa.RSAPrivateKey

    @property
    def application_uri(self) -> str:
        names = self.certificate.extensions.get_extension_for_class(x509.SubjectAlternativeName).value
        return names.get_values_for_type(x509.UniformResourceIdentifier)[0]


def load_identity(certificate: bytes, key: bytes, passphrase: str | None = None) -> Identity:
    """Load a certificate and its RSA key from PEM or DER. Raises InputError if they are invalid or do not match."""
    try:
        loaded = load_certificates(certificate)[0]
    except ValueError:
        raise InputError("The certificate is neither PEM nor DER. Give an X.509 certificate.") from None
    load = serialization.load_pem_private_key if b"-----" in key else serialization.load_der_private_key
    try:
        private = load(key, passphrase.encode() if passphrase else None)
    except (ValueError, TypeError, UnsupportedAlgorithm):
        raise InputError(
            "The private key cannot be read. Give it as PEM or DER, with its password only if it has one."
        ) from None
    if not isinstance(private, rsa.RSAPrivateKey) or private.public_key() != loaded.public_key():
        raise InputError("The private key is not the RSA key of that certificate. Give the matching pair.")
    return Identity(loaded, private)


@dataclass(frozen=True, slots=True)
class Pki:
    folder: Path
    trust_dir: Path | None = None
    """The folder of trusted certificates. Without it, each server's certificate is pinned at first contact."""

    @property
    def certificate_path(self) -> Path:
        return self.folder / "own" / "uagraph.der"

    def identity(self) -> Identity:
        """Return the application certificate, creating it on first use. Only the key file's owner can read it."""
        key_path = self.certificate_path.with_suffix(".key.pem")
        try:
            key_path.parent.mkdir(parents=True, exist_ok=True)
            with FileLock(self.folder / "lock"):
                if not self.certificate_path.exists():
                    created = self_signed("uagraph", f"urn:{socket.gethostname()}:uagraph")
                    files.write(key_path, key_as_pem(created.key), 0o600)
                    files.write(self.certificate_path, created.certificate.public_bytes(Encoding.DER))
                return load_identity(self.certificate_path.read_bytes(), key_path.read_bytes())
        except OSError as error:
            raise StoreError(
                f"Cannot keep our certificate in {self.folder}: {error.strerror}. Set UAGRAPH_DATA_DIR."
            ) from None

    def check_server(self, address: Address, chain: bytes) -> x509.Certificate:
        """Return the server's certificate from its chain. Raises ServerError with the remedy if it is not trusted."""
        try:
            offered = load_certificates(chain)
        except ValueError:
            raise ServerError(f"{address} has no readable certificate. Give it one, or use security 'none'.") from None
        der = offered[0].public_bytes(Encoding.DER)
        pin = self._pin(address)
        rejected = self.folder / "rejected" / pin.name
        presented = f"{address} presents a certificate (SHA-1 {hashlib.sha1(der).hexdigest()})"
        if self.trust_dir is not None:
            if fault := trust_fault(offered, self.trust_dir):
                files.write(rejected, der)
                raise ServerError(
                    f"{presented} that {fault}. If it is the right one, copy {rejected} into {self.trust_dir}."
                )
        elif not pin.exists():
            files.write(pin, der)
        elif pin.read_bytes() != der:
            files.write(rejected, der)
            raise ServerError(
                f"{presented} that has changed since first contact. "
                f"If the change is expected, delete the pinned certificate {pin} and try again."
            )
        return offered[0]

    def expects_certificate(self, address: Address) -> bool:
        return self.trust_dir is not None or self._pin(address).exists()

    def secured_at(self, source: str) -> str | None:
        """Return the address at which the source last connected securely, or None if it never has."""
        marker = self._secured_marker(source)
        return marker.read_text(encoding="utf-8") if marker.exists() else None

    def note_secured(self, source: str, address: Address) -> None:
        if self.secured_at(source) != str(address):
            files.write(self._secured_marker(source), str(address).encode())

    def forget(self, source: str) -> None:
        self._secured_marker(source).unlink(missing_ok=True)

    def _pin(self, address: Address) -> Path:
        return self.folder / "pinned" / f"{quote(address.host, safe='')}_{address.port}.der"

    def _secured_marker(self, source: str) -> Path:
        return self.folder / "secured" / hashlib.sha256(source.encode()).hexdigest()[:16]


def client_fault(chain: bytes, pki: Pki) -> str | None:
    """Return why a client of our server is not trusted, or None. An untrusted certificate is saved in `rejected/`."""
    assert pki.trust_dir
    if fault := trust_fault(load_certificates(chain), pki.trust_dir):
        rejected = pki.folder / "rejected"
        if len(list(rejected.glob("*.der"))) < 100:  # anyone can make certificates without end
            files.write(rejected / f"{hashlib.sha1(chain).hexdigest()}.der", chain)
    return fault


def self_signed(name: str, application_uri: str) -> Identity:
    """Create a self-signed application certificate as Part 6, 6.2.2 specifies."""
    key = rsa.generate_private_key(65537, 2048)
    subject = x509.Name(
        [x509.NameAttribute(NameOID.COMMON_NAME, name), x509.NameAttribute(NameOID.ORGANIZATION_NAME, "uagraph")]
    )
    host = socket.gethostname().encode("ascii", "ignore").decode() or "localhost"
    alternatives = [x509.UniformResourceIdentifier(quote(application_uri, safe=":/")), x509.DNSName(host)]
    usage = x509.KeyUsage(True, True, True, True, False, True, False, False, False)
    roles = x509.ExtendedKeyUsage([ExtendedKeyUsageOID.CLIENT_AUTH, ExtendedKeyUsageOID.SERVER_AUTH])
    now = datetime.now(UTC)
    certificate = (
        x509.CertificateBuilder(subject, subject, key.public_key(), x509.random_serial_number())
        .not_valid_before(now - timedelta(days=366))  # the clocks of PLCs are often far behind
        .not_valid_after(now + timedelta(days=3653))
        .add_extension(x509.SubjectAlternativeName(alternatives), critical=False)
        .add_extension(x509.BasicConstraints(ca=False, path_length=None), critical=True)
        .add_extension(usage, critical=True)
        .add_extension(roles, critical=False)
        .add_extension(x509.SubjectKeyIdentifier.from_public_key(key.public_key()), critical=False)
        .add_extension(x509.AuthorityKeyIdentifier.from_issuer_public_key(key.public_key()), critical=False)
        .sign(key, hashes.SHA256())
    )
    return Identity(certificate, key)


def key_as_pem(key: rsa.RSAPrivateKey) -> bytes:
    return key.private_bytes(Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())

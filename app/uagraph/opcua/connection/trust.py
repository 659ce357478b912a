"""Checks a chain of certificates against a folder of trusted certificates and revocation lists."""

from datetime import UTC, datetime
from pathlib import Path

from cryptography import x509
from cryptography.exceptions import InvalidSignature

from uagraph.errors import InputError


def load_certificates(data: bytes) -> list[x509.Certificate]:
    """Parse PEM, or concatenated DER certificates, which is how servers send a chain. Raises ValueError."""
    if b"-----BEGIN" in data:
        return x509.load_pem_x509_certificates(data)
    chain: list[x509.Certificate] = []
    while data or not chain:
        size = int.from_bytes(data[2:4], "big") + 4
        chain.append(x509.load_der_x509_certificate(data[:size]))
        data = data[size:]
    return chain


def trust_fault(offered: list[x509.Certificate], trust_dir: Path) -> str | None:
    """Return why the certificate is not trusted, or None. One in the folder itself is trusted even if expired."""
    trusted, revocations = _read_trust_dir(trust_dir)
    certificate, now = offered[0], datetime.now(UTC)
    for _ in range(len(offered) + 1):
        for revoked in revocations:
            if revoked.issuer == certificate.issuer and revoked.get_revoked_certificate_by_serial_number(
                certificate.serial_number
            ):
                return "has been revoked"
        if certificate in trusted:
            return None
        issuer = next((other for other in (*trusted, *offered[1:]) if _issued(other, certificate)), None)
        if issuer is None:
            break
        if not certificate.not_valid_before_utc <= now <= certificate.not_valid_after_utc:
            return "is not valid at this date"
        certificate = issuer
    return "is not in the trust folder, nor issued by an authority in it"


def _issued(issuer: x509.Certificate, certificate: x509.Certificate) -> bool:
    try:
        certificate.verify_directly_issued_by(issuer)
        return issuer.extensions.get_extension_for_class(x509.BasicConstraints).value.ca
    except (ValueError, TypeError, InvalidSignature, x509.ExtensionNotFound):
        return False


def _read_trust_dir(folder: Path) -> tuple[list[x509.Certificate], list[x509.CertificateRevocationList]]:
    if not folder.is_dir():
        raise InputError(f"The trust folder {folder} does not exist. Create it, or unset UAGRAPH_TRUST_DIR.")
    certificates, revocations = [], []
    for path in sorted(folder.rglob("*")):
        try:
            if path.suffix.lower() == ".crl":
                data = path.read_bytes()
                revocations.append((x509.load_pem_x509_crl if b"-----" in data else x509.load_der_x509_crl)(data))
            elif path.suffix.lower() in (".der", ".pem", ".crt", ".cer"):
                certificates += load_certificates(path.read_bytes())
        except (ValueError, OSError):
            raise InputError(f"{path} in the trust folder cannot be read. Replace or remove it.") from None
    return certificates, revocations

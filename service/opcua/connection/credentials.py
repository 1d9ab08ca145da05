"""Loads the service's certificate, and the secrets with which it logs in. No message here quotes a secret."""

import hashlib
import os
import socket
import threading
import uuid
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

from cryptography import x509
from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import rsa
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID

from service.errors import OperationError
from service.opcua.settings import Source

CERTIFICATE_FILE = "client-certificate.der"
KEY_FILE = "client-key.pem"

# The dates are fixed, so that the certificate is valid whatever the clocks say, and never needs to be trusted again.
_VALID = datetime(2000, 1, 1, tzinfo=UTC), datetime(2049, 12, 31, tzinfo=UTC)
_creating = threading.Lock()


class Identity(NamedTuple):
    """A certificate with its private key."""

    certificate: x509.Certificate
    key: rsa.RSAPrivateKey
    path: Path  # the certificate's file

    @property
    def application_uri(self) -> str:
        """The URI in the certificate. Servers demand that a session names the same one."""
        for extension in self.certificate.extensions:
            if isinstance(extension.value, x509.SubjectAlternativeName):
                for uri in extension.value.get_values_for_type(x509.UniformResourceIdentifier):
                    return uri
        raise OperationError(f"{self.path} names no application URI. Issue it with one as a subject alternative name")


def fingerprint(certificate: x509.Certificate) -> str:
    return "sha256:" + hashlib.sha256(certificate.public_bytes(serialization.Encoding.DER)).hexdigest()


def password_of(source: Source) -> str | None:
    """Read the source's password. This is done at each connection, so that a changed file needs no restart."""
    if source.password_env:
        if source.password_env not in os.environ:
            # The message leaves out the variable's name too, because a user may have written the password in its place.
            raise OperationError('the environment variable that "password_env" names is not set. Set it')
        return os.environ[source.password_env]
    if source.password_file:
        try:
            return _read(source.password_file).decode("utf-8-sig").rstrip("\r\n")
        except UnicodeDecodeError:
            raise OperationError(f"{source.password_file} is not UTF-8 text. Save it as that") from None
    return None


def user_identity(source: Source) -> Identity | None:
    """Load the certificate with which the user logs in, if the source names one."""
    if source.user_certificate and source.user_private_key:
        return _load(source.user_certificate, source.user_private_key)
    return None


def application_identity(source: Source, data_folder: Path) -> Identity:
    """Load the certificate that the source names, or else the service's own, which is made once and kept."""
    if source.certificate and source.private_key:
        return _load(source.certificate, source.private_key)
    certificate_path, key_path = data_folder / CERTIFICATE_FILE, data_folder / KEY_FILE
    with _creating:
        if not certificate_path.exists():
            try:
                _create(certificate_path, key_path)
            except OSError as error:
                raise OperationError(f"no certificate can be kept in {data_folder}: {error.strerror}") from None
    return _load(certificate_path, key_path)


def _read(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise OperationError(f"{path} cannot be read: {error.strerror}") from None


def server_certificate(source: Source) -> bytes | None:
    """Load the server's certificate as DER, if the source names a file."""
    for path in source.server_certificates:
        return _load_certificate(path).public_bytes(serialization.Encoding.DER)
    return None


def _load_certificate(path: Path) -> x509.Certificate:
    data = _read(path)
    try:
        return (x509.load_pem_x509_certificate if b"-----BEGIN" in data else x509.load_der_x509_certificate)(data)
    except ValueError:
        raise OperationError(f"{path} is not a certificate. Give one in PEM or DER form") from None


def _load(certificate_path: Path, key_path: Path) -> Identity:
    certificate = _load_certificate(certificate_path)
    data = _read(key_path)
    load = serialization.load_pem_private_key if b"-----BEGIN" in data else serialization.load_der_private_key
    try:
        key = load(data, None)
    except (ValueError, TypeError, UnsupportedAlgorithm):
        raise OperationError(f"{key_path} is not a private key. Give one in PEM or DER form, unencrypted") from None
    if not isinstance(key, rsa.RSAPrivateKey) or key.public_key() != certificate.public_key():
        raise OperationError(f"{key_path} is not the RSA key of {certificate_path}. Give a matching pair")
    return Identity(certificate, key, certificate_path)


def _create(certificate_path: Path, key_path: Path) -> None:
    key = rsa.generate_private_key(public_exponent=65537, key_size=2048)
    pem = key.private_bytes(serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    key_path.parent.mkdir(parents=True, exist_ok=True)
    _write(key_path, pem, 0o600)
    _write(certificate_path, _self_signed(key).public_bytes(serialization.Encoding.DER), 0o644)


def _write(path: Path, data: bytes, mode: int) -> None:
    """Write a file completely or not at all, even if the power fails."""
    draft = path.with_suffix(".new")
    draft.unlink(missing_ok=True)
    with open(draft, "xb", opener=lambda name, flags: os.open(name, flags, mode)) as file:
        file.write(data)
        file.flush()
        os.fsync(file.fileno())
    draft.replace(path)


def _self_signed(key: rsa.RSAPrivateKey) -> x509.Certificate:
    host = socket.gethostname().encode("ascii", "ignore").decode() or "localhost"
    name = x509.Name(
        [
            x509.NameAttribute(NameOID.COMMON_NAME, f"plantrel@{host}"[:64]),
            x509.NameAttribute(NameOID.ORGANIZATION_NAME, "plantrel"),
        ]
    )
    usage = x509.KeyUsage(
        digital_signature=True,
        content_commitment=True,
        key_encipherment=True,
        data_encipherment=True,
        key_agreement=False,
        key_cert_sign=True,
        crl_sign=False,
        encipher_only=False,
        decipher_only=False,
    )
    names = [x509.UniformResourceIdentifier(f"urn:plantrel:{uuid.uuid4()}"), x509.DNSName(host)]
    purposes = [ExtendedKeyUsageOID.CLIENT_AUTH, ExtendedKeyUsageOID.SERVER_AUTH]
    return (
        x509.CertificateBuilder(name, name, key.public_key(), x509.random_serial_number())
        .not_valid_before(_VALID[0])
        .not_valid_after(_VALID[1])
        .add_extension(x509.BasicConstraints(ca=False, path_length=None), critical=True)
        .add_extension(usage, critical=True)
        .add_extension(x509.ExtendedKeyUsage(purposes), critical=False)
        .add_extension(x509.SubjectAlternativeName(names), critical=False)
        .add_extension(x509.SubjectKeyIdentifier.from_public_key(key.public_key()), critical=False)
        .add_extension(x509.AuthorityKeyIdentifier.from_issuer_public_key(key.public_key()), critical=False)
        .sign(key, hashes.SHA256())
    )

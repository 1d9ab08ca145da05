"""Explains why a server cannot be read, in words that name the remedy."""

import os
import socket
from pathlib import Path

from asyncua import ua

from service.errors import OperationError
from service.opcua.connection.status_codes import status_name
from service.opcua.settings import Source
from service.signals.decoders import printable

_LOG_IN_REFUSED = {"BadUserAccessDenied", "BadIdentityTokenRejected", "BadIdentityTokenInvalid"}


class NoDiscoveryError(OperationError, ConnectionError):
    """The server did not list its endpoints. The link may be at fault, so a session is kept for resuming."""


def refuses_password(error: BaseException, source: Source) -> bool:
    """Tell whether an error is the server's refusal of a user name and password."""
    return (
        bool(source.username) and isinstance(error, ua.UaStatusCodeError) and status_name(error.code) in _LOG_IN_REFUSED
    )


def discovery_failure(errors: list[Exception], source: Source) -> Exception:
    """Choose the error to report when no address gave the wanted endpoint. `errors` has one for each address."""
    if offers := [error for error in errors if isinstance(error, OperationError)]:
        return offers[0]
    name = status_name(errors[0].code) if isinstance(errors[0], ua.UaStatusCodeError) else ""
    if name and "Security" not in name and name != "BadTcpEndpointUrlInvalid":
        return errors[0]
    remedy = '"server_certificate" or "discovery_url"' if source.security.signed else '"security"'
    cause = cause_of(errors[0], source, None, securing=False)
    return NoDiscoveryError(f"{cause}. If the server allows no unsecured connection, add {remedy}")


def cause_of(error: BaseException, source: Source, certificate: Path | None, securing: bool) -> str:
    """Describe an error of a connection for the user.

    `certificate` is the service's own. `securing` says that a secure channel was being opened.
    """
    if isinstance(error, OperationError):
        return str(error)
    name = status_name(error.code) if isinstance(error, ua.UaStatusCodeError) else ""
    certificate_refused = name == "BadSecurityChecksFailed" or name.startswith("BadCertificate")
    # Some servers refuse by hanging up. Others send a fault that makes an assertion in asyncua fail.
    if certificate and (certificate_refused or (securing and isinstance(error, ConnectionError | AssertionError))):
        return (
            f"the server refused this service's certificate ({name or 'no secure channel'}). "
            f"Add {certificate} to the certificates that it trusts"
        )
    if name in _LOG_IN_REFUSED:
        if source.user_certificate:
            return f"the server refused the log-in ({name}). Check that it trusts the user certificate"
        pause = "So as not to lock the account, the service waits 5 minutes, or for a reload"
        remedy = f"Check the user name and password. {pause}" if source.username else 'Add a "username"'
        return f"the server refused the log-in ({name}). {remedy}"
    if name == "BadTooManySessions":
        return f"the server has no free session ({name}). Close another client, or allow more"
    return f"the server answered {name}" if name else _link_failure(error)


def _link_failure(error: BaseException) -> str:
    if isinstance(error, TimeoutError):
        return "the server does not answer. Check the address, the cable and the firewall"
    if isinstance(error, ConnectionRefusedError):
        return "the connection was refused. Check the port, and that the OPC UA server runs"
    if isinstance(error, socket.gaierror):
        return "the host name is not known. Check it, or give the IP address"
    if isinstance(error, ConnectionError):
        return "the connection was closed"
    if isinstance(error, OSError):
        return f"the server cannot be reached: {os.strerror(error.errno) if error.errno else error}"
    return f"the server's answer cannot be used ({type(error).__name__}: {printable(str(error)[:200])})"

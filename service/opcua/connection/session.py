"""Keeps an OPC UA session across lost connections, and sends requests in it."""

import asyncio
import logging
import time
from collections.abc import Awaitable, Callable, Sequence
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, TypeVar

from asyncua import Client, ua
from asyncua.ua.ua_binary import struct_from_binary, struct_to_binary

from service.errors import OperationError
from service.opcua.addresses import is_path, namespace_index, parse_node
from service.opcua.connection import credentials, security
from service.opcua.connection.batch_sizes import LIMITS, BatchSizes, request_limit
from service.opcua.connection.deadlines import Deadlines
from service.opcua.connection.error_messages import cause_of, discovery_failure, refuses_password
from service.opcua.settings import Source

T = TypeVar("T")

_CLOSE_SECONDS = 2.0
_RENEW_AT = 0.75  # the share of the secure channel's lifetime after which it is renewed
_AMPLE_BYTES = 2**20  # no request comes near this

# asyncua logs every refusal and lost socket, with tracebacks. Each also reaches us as an exception.
logging.getLogger("asyncua").setLevel(logging.CRITICAL + 1)


class Session:
    """A session with one server. After a lost connection, `open` resumes it if the server still has it."""

    def __init__(self, source: Source, data_folder: Path) -> None:
        self.source = source
        self.namespaces: list[str] = []
        self.paths: dict[str, Any] = {}
        """The node of each browse path that has been looked up in this session."""
        self.batch_sizes = BatchSizes()
        self.request_bytes: int | None = None
        self.password: str | None = None
        """The password that was tried last."""
        # The timeout is short, because an abandoned session takes one of the server's few slots until it ends.
        self.timeout_seconds = self._asked_seconds = max(10.0, 5 * source.patience_seconds)
        """How long the server keeps the session without a request."""
        self.deadlines = Deadlines(max(15.0, 5 * source.patience_seconds))
        self.reading = asyncio.Lock()
        """This lock is held during reads for which a gateway may have to ask its devices."""
        self._data_folder = data_folder
        self._identity: credentials.Identity | None = None
        self._client: Any = None
        self._resume_token: tuple[Any, bytes | None] | None = None  # the token and nonce with which to resume
        self._endpoint: Any = None
        self._server_certificate: bytes | None = None
        self._securing = False
        self._renewed_at = 0.0

    async def open(self) -> bool:
        """Connect, and return whether the server still had the session, and with it the subscription."""
        self.drop()
        if self.source.security.signed:
            await self._secure(credentials.server_certificate(self.source) or await self._discover())
        elif self._resume_token is None:
            self._server_certificate = await self._discover() or credentials.server_certificate(self.source)
        if self._client is None:
            await self._open_channel()
        if self._resume_token is not None:
            try:
                await self._activate()
            except ua.UaStatusCodeError as error:
                if refuses_password(error, self.source):
                    raise
                self._resume_token = None
                return await self.open()
            return True
        await self._create()
        return False

    async def keep_channel(self) -> None:
        """Keep renewing the secure channel within the lifetime that the server granted, which may be seconds."""
        while True:
            lifetime_seconds = max(self._client.secure_channel_timeout / 1000, 1)
            await asyncio.sleep(self._renewed_at + lifetime_seconds * _RENEW_AT - time.monotonic())
            self._renewed_at = time.monotonic()
            # asyncua would judge the old token's age by the server's clock, and hang up on one that is slow.
            self._client.uaclient.protocol._connection.security_token.CreatedAt = datetime.now(UTC)
            await self._client.open_secure_channel(renew=True)
            self._client.uaclient.revolve_security_token()

    async def close(self) -> None:
        """End the session, which frees its slot on the server if the connection still works."""
        with suppress(Exception):
            if self._resume_token is not None:
                with suppress(ua.UaStatusCodeError):
                    await self.call(ua.CloseSessionRequest(DeleteSubscriptions=True), _CLOSE_SECONDS)
                self._resume_token = None
            await self._client.close_secure_channel()
        self.drop()

    def drop(self) -> None:
        """Close the connection at once, and leave the session on the server so that it can be resumed."""
        client, self._client = self._client, None
        if client and client.uaclient.protocol and client.uaclient.protocol.transport:
            client.uaclient.protocol.transport.abort()

    async def call(self, request: Any, timeout_seconds: float | None = None) -> Any:
        """Send a request and return the whole response, whose header has the server's time."""
        if self._client is None:
            raise ConnectionError
        # A server may answer a request that is too large by hanging up, so none is sent.
        if (limit := self.request_bytes or _AMPLE_BYTES) < _AMPLE_BYTES and len(struct_to_binary(request)) > limit:
            raise ua.uaerrors.BadRequestTooLarge
        seconds = timeout_seconds or self.source.patience_seconds
        async with self.deadlines.within(seconds):
            data = await self._client.uaclient.protocol.send_request(request, seconds + self.deadlines.long_seconds)
        response = struct_from_binary(vars(ua)[type(request).__name__.replace("Request", "Response")], data)
        response.ResponseHeader.ServiceResult.check()
        return response

    async def in_batches(
        self, limit: str, operations: Sequence[T], send: Callable[[Sequence[T]], Awaitable[list[Any]]]
    ) -> list[Any]:
        """Send the operations in batches, one after another, and return one result for each operation.

        `limit` names the server's limit that applies. The batch size is halved for as long as the server refuses it.
        """
        results: list[Any] = []
        while batch := operations[len(results) : len(results) + self.batch_sizes.of(limit)]:
            try:
                answers = await send(batch)
            except (ua.UaStatusCodeError, ConnectionError) as error:
                if not self.batch_sizes.reduce(limit, len(batch), error):
                    raise
                continue
            if len(answers) != len(batch):
                raise OperationError(f"the server gave {len(answers)} results for {len(batch)} nodes")
            results += answers
        return results

    async def read(
        self,
        node_ids: Sequence[Any],
        attribute: int = ua.AttributeIds.Value,
        max_age_ms: int = 0,
        timeout_seconds: float | None = None,
    ) -> list[Any]:
        """Read one attribute of each node, and return the DataValues."""

        async def send(batch: Sequence[Any]) -> list[Any]:
            return (await self.call(read_request(batch, attribute, max_age_ms), timeout_seconds)).Results or []

        return await self.in_batches("read", node_ids, send)

    def node_id(self, node: str) -> Any:
        """Turn a node's text into a NodeId, or return None if the server does not have its namespace or its path."""
        if is_path(node):
            return self.paths.get(node)
        namespace, identifier = parse_node(node)
        index = namespace_index(namespace, self.namespaces)
        return None if index is None else ua.NodeId(identifier, index)

    def explain(self, error: BaseException) -> str:
        """Describe an error of this session for the user."""
        return cause_of(error, self.source, self._identity.path if self._identity else None, self._securing)

    async def _discover(self) -> bytes | None:
        """Ask for the server's endpoints, and return the certificate of the one with the wanted security.

        The channel stays open if it is the one that the session needs.
        """
        source, errors = self.source, []
        for url in source.discovery_urls or (source.url, f"{source.url.rstrip('/')}/discovery"):
            try:
                await self._open_channel(url=url)
                endpoint = security.choose_endpoint(await self._client.get_endpoints(), source.security)
            except (ua.UaError, OperationError, ConnectionError, AssertionError) as error:
                if isinstance(error, ConnectionRefusedError):
                    raise
                errors.append(error)
                self.drop()
                continue
            if source.security.signed or url != source.url:
                await self._client.close_secure_channel()
                self.drop()
            return bytes(endpoint.ServerCertificate or b"") or None
        raise discovery_failure(errors, source)

    async def _open_channel(self, policy: Any = None, url: str | None = None) -> None:
        # Each connection gets a new client. Otherwise, asyncua would reset its state when the old socket closes.
        client = self._client = Client(url or self.source.url, timeout=self.source.patience_seconds)
        client.name = client.description = "plantrel"
        client.product_uri = client.application_uri = "urn:plantrel"
        client.session_timeout = self._asked_seconds * 1000
        client.uaclient.pre_request_hook = None
        if policy is not None and self._identity is not None:
            client.application_uri, client.security_policy = self._identity.application_uri, policy
            client.uaclient.set_security(policy)
        self._securing = False
        try:
            await client.connect_socket()
        finally:
            # Before Python 3.12, a connection that opens or fails at the same moment swallows the cancellation.
            if (task := asyncio.current_task()) and task.cancelling():
                raise asyncio.CancelledError
        if client.uaclient.protocol.is_closed:
            raise ConnectionError  # asyncua would wait for an answer all the same
        self.request_bytes = request_limit(await client.uaclient.send_hello(client.server_url.geturl()))
        self._securing, self._renewed_at = policy is not None, time.monotonic()
        await client.open_secure_channel()
        self._securing = False

    async def _secure(self, certificate: bytes | None) -> None:
        self._identity = await asyncio.to_thread(credentials.application_identity, self.source, self._data_folder)
        policy = security.channel_policy(certificate, self.source, self._identity)
        await self._open_channel(policy)

    async def _create(self) -> None:
        created = await self._client.create_session()
        # These endpoints came over the secure channel, so they can be trusted more than those from discovery.
        self._endpoint = security.choose_endpoint(created.ServerEndpoints, self.source.security)
        # On an unsecured channel, some servers name their certificate only in their endpoints.
        certificates = self._client.security_policy.peer_certificate, self._endpoint.ServerCertificate
        self._server_certificate = next(filter(None, certificates), self._server_certificate)
        self.timeout_seconds, self.paths = created.RevisedSessionTimeout / 1000 or self._asked_seconds, {}
        self._resume_token = created.AuthenticationToken, created.ServerNonce
        try:
            await self._activate()
        except (ua.UaStatusCodeError, OperationError):
            await self.close()
            raise
        await self._learn_limits()

    async def _learn_limits(self) -> None:
        namespaces, *limits = await self.read(
            [ua.NodeId(i) for i in (ua.ObjectIds.Server_NamespaceArray, *LIMITS.values())]
        )
        self.namespaces = namespaces.Value.Value or []
        self.batch_sizes.advertised = {name: limit.Value.Value for name, limit in zip(LIMITS, limits, strict=True)}

    async def _activate(self) -> None:
        assert self._resume_token is not None
        client, source, (token, nonce) = self._client, self.source, self._resume_token
        if source.trust or source.server_certificates:
            security.trusted_certificate(self._server_certificate, source)
        # asyncua resumes a session only within one client, and takes the first log-in policy, however weak.
        client._policy_ids = [security.choose_token_policy(self._endpoint, source)]
        if not self._server_certificate and security.encrypts_password(client._policy_ids[0]):
            raise OperationError(
                'the server names no certificate to encrypt the password for. Add "server_certificate"'
            )
        client._server_nonce, client.security_policy.peer_certificate = nonce, self._server_certificate
        client.uaclient.session.restore_authentication_token(token)
        user = await asyncio.to_thread(credentials.user_identity, source) if source.user_certificate else None
        client.user_private_key = user and user.key
        self.password = credentials.password_of(source)
        result = await client.activate_session(source.username, self.password, user and user.certificate)
        self._resume_token = token, result.ServerNonce


def read_request(node_ids: Sequence[Any], attribute: int = ua.AttributeIds.Value, max_age_ms: int = 0) -> Any:
    # Timestamps belong to values only, and some servers refuse to be asked for those of other attributes.
    stamps = ua.TimestampsToReturn.Both if attribute == ua.AttributeIds.Value else ua.TimestampsToReturn.Neither
    nodes = [ua.ReadValueId(NodeId=node_id, AttributeId=attribute) for node_id in node_ids]
    return ua.ReadRequest(Parameters=ua.ReadParameters(MaxAge=max_age_ms, TimestampsToReturn=stamps, NodesToRead=nodes))

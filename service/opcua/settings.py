"""The settings of the OPC UA servers to read. Importing this does not import asyncua."""

import re
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from engine.model.fields import NO_BOOLEAN, Model
from service.opcua.addresses import Url
from service.opcua.signal_settings import Flag, Heartbeat, SignalEntry, names_a_failure
from service.signals.kinds import PositiveSeconds, Seconds

POLICIES = ("none", "Basic256Sha256", "Aes128Sha256RsaOaep", "Aes256Sha256RsaPss")
OLD_POLICIES = ("Basic128Rsa15", "Basic256")
"""These are broken, and used only where a source names one."""
MODES = ("Sign", "SignAndEncrypt")
SILENT_KEEP_ALIVES = 3

_POLICY_AND_MODE = re.compile(r"(?P<policy>.{1,100}?)[-_ ,/:;]{1,3}(?P<mode>sign.*|none)", re.IGNORECASE)
_FILES = ("password_file", "certificate", "private_key", "user_certificate", "user_private_key")


def _one_of(choices: tuple[str, ...], noun: str) -> AfterValidator:
    """Return a validator that accepts one of `choices`.

    Vendors spell these names with and without underscores, and a policy also as a URI.
    """

    def choose(text: str) -> str:
        for choice in choices:
            if choice.casefold() == re.sub(".*#|[-_ ]", "", text).casefold():
                return choice
        raise ValueError(f'"{text}" is not a supported {noun}. Use {", ".join(choices)}')

    return AfterValidator(choose)


def _fingerprint(text: str) -> str:
    digits = re.sub("[: ]", "", text.lower().removeprefix("sha256:"))
    if not re.fullmatch("[0-9a-f]{64}", digits):
        raise ValueError(f'"{text}" is not a SHA-256 fingerprint. "plantrel check --connect" shows the server\'s')
    return f"sha256:{digits}"


def _variable_name(text: str) -> str:
    if not re.fullmatch("[A-Za-z_][A-Za-z0-9_]*", text):
        raise ValueError("expected the name of an environment variable, such as PLC_PASSWORD, not the password")
    return text


_ONE_OR_MORE = BeforeValidator(lambda given: [given] if isinstance(given, str | Path) else given)
Fingerprints = Annotated[tuple[Annotated[str, AfterValidator(_fingerprint)], ...], _ONE_OR_MORE]


class Security(Model):
    """The security of a connection. Plain text gives the policy, or the policy and the mode: "Basic256Sha256, Sign"."""

    policy: Annotated[str, _one_of((*POLICIES, *OLD_POLICIES), "security policy")] = "none"
    mode: Annotated[str, _one_of((*MODES, "None"), "security mode")] = "SignAndEncrypt"

    @model_validator(mode="before")
    @classmethod
    def _from_text(cls, data: Any) -> Any:
        if isinstance(data, str):
            both = _POLICY_AND_MODE.fullmatch(data.strip())
            return both.groupdict() if both else {"policy": data}
        return data

    @model_validator(mode="after")
    def _mode_fits_policy(self) -> Self:
        if self.signed and self.mode not in MODES:
            raise ValueError(f'a policy needs the mode {" or ".join(MODES)}. For no security, write "security: none"')
        if "mode" in self.model_fields_set and self.mode in MODES and not self.signed:
            raise ValueError(f'a mode needs a "policy". Add one of {", ".join(POLICIES[1:])}')
        return self

    @property
    def signed(self) -> bool:
        return self.policy != "none"

    @property
    def encrypted(self) -> bool:
        return self.signed and self.mode == "SignAndEncrypt"


class Source(Model):
    """The settings of one OPC UA server, or of a redundant set of servers that have the same nodes."""

    urls: Annotated[tuple[Url, ...], _ONE_OR_MORE] = Field(alias="url")
    discovery_urls: Annotated[tuple[Url, ...], _ONE_OR_MORE] = Field((), alias="discovery_url")
    server_certificates: Annotated[tuple[Path, ...], _ONE_OR_MORE] = Field((), alias="server_certificate")
    sampling_seconds: Seconds = Field(0.1, alias="sampling_interval")
    publishing_seconds: PositiveSeconds = Field(0.25, alias="publishing_interval")
    queue_size: Annotated[int, Field(ge=1, le=100_000), NO_BOOLEAN] = 64
    keep_alive_seconds: Seconds = Field(2.0, ge=0.1, alias="keep_alive")
    max_backoff_seconds: Seconds = Field(5.0, ge=0.1, alias="max_backoff")
    timestamps: Literal["source", "server", "arrival"] = "source"
    history: bool = True
    heartbeat: Heartbeat | None = None
    valid_when: Flag | None = None
    service_level: bool = True
    security: Security = Security()
    trust: Fingerprints = ()
    certificate: Path | None = None
    private_key: Path | None = None
    username: str | None = None
    password_env: Annotated[str, AfterValidator(_variable_name)] | None = None
    password_file: Path | None = None
    allow_plain_password: bool = False
    user_certificate: Path | None = None
    user_private_key: Path | None = None

    @model_validator(mode="after")
    def _keys_fit_together(self) -> Self:
        if self.password_env and self.password_file:
            raise ValueError('"password_env" and "password_file" exclude each other. Keep one')
        if (self.password_env or self.password_file) and not self.username:
            raise ValueError('a password needs a "username". Add one')
        if self.username and self.user_certificate:
            raise ValueError('"username" and "user_certificate" exclude each other. Keep one')
        if self.trust and not (self.security.signed or self.username):
            raise ValueError(f'"trust" does nothing on an unsigned channel. Add "security: {POLICIES[1]}"')
        for certificate, key in (("certificate", "private_key"), ("user_certificate", "user_private_key")):
            if (getattr(self, certificate) is None) != (getattr(self, key) is None):
                raise ValueError(f'"{certificate}" and "{key}" go together. Give both or neither')
        return self

    @model_validator(mode="after")
    def _fits_its_servers(self) -> Self:
        if not self.urls or len(set(self.urls)) < len(self.urls):
            raise ValueError('"url" must name each server once')
        for key, given in (("discovery_url", self.discovery_urls), ("server_certificate", self.server_certificates)):
            if len(given) not in (0, 1, len(self.urls)):
                raise ValueError(f'"{key}" has {len(given)} entries for {len(self.urls)} servers. Give one for each')
        if self.server_certificates and not (self.security.signed or self.username):
            raise ValueError(f'"server_certificate" does nothing on an unsigned channel. Add "security: {POLICIES[1]}"')
        if self.valid_when and names_a_failure(self.valid_when):
            raise ValueError('"valid_when" has a "mode" or a "reason", which only "failed" can have. Remove it')
        if self.valid_when and any(entry.signal.source for entry in SignalEntry("", self.valid_when).walk()):
            raise ValueError('"valid_when" reads this source\'s own nodes. Remove "source" from it')
        return self

    @property
    def url(self) -> str:
        """The address of the first server."""
        return self.urls[0]

    @property
    def servers(self) -> list[Self]:
        """The settings of each server, as if it were the only one."""
        lists = {key: getattr(self, key) for key in ("urls", "discovery_urls", "server_certificates")}
        return [
            self.model_copy(update={key: given[number : number + 1] or given for key, given in lists.items()})
            for number in range(len(self.urls))
        ]

    @property
    def patience_seconds(self) -> float:
        """How long a connection may stay silent before it counts as lost."""
        return SILENT_KEEP_ALIVES * self.keep_alive_seconds

    def within(self, folder: Path) -> Self:
        """Return a copy whose relative paths start at `folder`, which holds the configuration."""
        files = {key: folder / path for key in _FILES if (path := getattr(self, key))}
        certificates = tuple(folder / path for path in self.server_certificates)
        return self.model_copy(update={**files, "server_certificates": certificates})

"""The profile's keys, their defaults and their limits."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Annotated, Any, Literal, Self, get_type_hints

from pydantic import AfterValidator, BeforeValidator, Field, PrivateAttr, ValidationInfo, field_validator

from kovacs_core.crypto.timelock import MAX_COST, MIN_COST, attacker_ms
from kovacs_core.model.agreement import AgreedPurpose
from kovacs_core.model.dataset import Dataset
from kovacs_core.model.statistic import Statistic
from kovacs_core.plugin.errors import InvalidInputError, suggest
from kovacs_core.plugin.names import deployment_name, person_id
from kovacs_core.plugin.options import Options, is_loopback, split_host_port
from kovacs_core.plugin.wording import Text, joined
from kovacs_core.profile.agreement import AgreementSettings
from kovacs_core.profile.choice import plugin_names
from kovacs_core.profile.council import CouncilSettings
from kovacs_core.profile.data_terms import DataTerms, OwnLimits, bound_by, table, tables_of
from kovacs_core.protocol.terms import MAX_DEADLINE_MS, MAX_THETA_PPM, MIN_THETA_PPM, Terms

VERSION = 1
NAMED_SECTIONS = ("plugins", "datasets", "purposes", "statistics")
"""Each holds tables with names of their own, as in [datasets.hours]."""


def _lower(value: Any) -> Any:
    return value.strip().lower() if isinstance(value, str) else value


Lower = BeforeValidator(_lower)
Names = Annotated[tuple[str, ...], BeforeValidator(plugin_names)]


@dataclass(frozen=True)
class Preset:
    deadline_ms: int
    bcrypt_cost: int
    theta: float
    suite: str


PRESETS = {
    "lan": Preset(100, 13, 0.01, "x25519"),
    "wan": Preset(400, 15, 0.01, "x25519"),
    "paper": Preset(800, 16, 0.01, "rsa4096"),
}


class NodeSettings(Options):
    id: str = Field(description="Your id, usually your email address.")
    name: str = Field("", max_length=100, description="Your name, as others see it.")

    @field_validator("id")
    @classmethod
    def _spelling(cls, value: str) -> str:
        try:
            return person_id(value)
        except InvalidInputError:
            raise ValueError("use an address such as alice@example.org") from None


class DeploymentSettings(Options):
    name: Annotated[str, AfterValidator(deployment_name)] = Field(
        "local", min_length=1, max_length=64, description="Nodes talk only to nodes with the same name here."
    )
    _spelling: str = PrivateAttr("local")

    @classmethod
    def parse(cls, values: Mapping[str, Any], section: str) -> Self:
        settings = super().parse(values, section)
        settings._spelling = _lower(str(values.get("name", settings.name)))
        return settings

    @property
    def spelling(self) -> str:
        """In the profile's own Unicode form. Cards bear this, since release 0.1 takes no other form for the same."""
        return self._spelling


class LedgerSettings(Options):
    plugin: Annotated[str, Lower] = Field(description="The ledger plugin.")
    confirmations: int | None = Field(
        None, ge=1, le=1000, description="How deep an entry must lie to be confirmed. By default the plugin decides."
    )
    start_block: int = Field(0, ge=0, lt=1 << 62, description="A new node reads the chain from here.")
    max_backlog: int = Field(10_000, ge=1, description="With this many entries not in a block, the owner refuses.")
    overdue_hours: float = Field(24, ge=0, description="After this long, an audit calls an entry missing.")
    poll_seconds: float = Field(1, ge=0.02, le=3600, description="How often to look for new blocks.")


class RequiredPlugins(Options):
    plugins: Names = Field(min_length=1, max_length=8, description="The plugins of this kind, in order of preference.")


class OptionalPlugins(Options):
    plugins: Names = Field((), description="The plugins of this kind.")


class ExchangeSettings(Options):
    preset: Annotated[Literal["lan", "wan", "paper"], Lower] = Field("lan", description="Sets the next four keys.")
    suite: Annotated[Literal["x25519", "rsa4096", "xwing"], Lower] = Field(
        description="The one-time keys. Everyone in a deployment needs the same."
    )
    deadline_ms: int = Field(ge=1, le=MAX_DEADLINE_MS, description="How long the owner waits for each receipt.")
    bcrypt_cost: int = Field(ge=MIN_COST, le=MAX_COST, description="The time lock's cost.")
    theta: float = Field(ge=MIN_THETA_PPM / 1e6, le=MAX_THETA_PPM / 1e6, description="The chance that a round is last.")
    unsafe_allow_weak_lock: bool = Field(False, description="Accept a lock that takes less than twice the deadline.")
    attempts_per_day: int = Field(10, ge=1, description="Unfinished attempts that one consumer may make in 24 hours.")
    pool_size: int = Field(8, ge=0, le=1000, description="How many locks and RSA keys are made ahead.")
    max_bytes: int = Field(1 << 32, ge=0, le=1 << 40, description="The most data in one exchange, in either role.")
    replay_hours: float = Field(24, ge=0, le=8760, description="How long an idempotency key replays its result.")
    wait_days: float = Field(7, gt=0, le=365, description="How long a request with --wait stays open.")

    @classmethod
    def parse(cls, values: Mapping[str, Any], section: str) -> Self:
        preset = PRESETS.get(str(values.get("preset", "")).strip().lower(), PRESETS["lan"])
        settings = super().parse(vars(preset) | dict(values), section)
        if settings.weak and not settings.unsafe_allow_weak_lock:
            raise InvalidInputError(
                "A fast machine opens a lock of cost {bcrypt_cost} in {fastest:g} ms, which is less than twice "
                "the deadline of {deadline_ms} ms. $ Raise exchange.bcrypt_cost, lower exchange.deadline_ms, or, for "
                "tests only, set exchange.unsafe_allow_weak_lock.",
                settings.bcrypt_cost,
                attacker_ms(settings.bcrypt_cost),
                settings.deadline_ms,
            )
        return settings

    @property
    def weak(self) -> bool:
        return attacker_ms(self.bcrypt_cost) < 2 * self.deadline_ms

    @property
    def terms(self) -> Terms:
        return Terms(self.deadline_ms, round(self.theta * 1e6))


class PolicySettings(Options):
    default: Annotated[Literal["allow", "deny"], Lower] = Field(
        "allow", description="What happens to a trusted peer's request that no rule matches."
    )
    approval_days: float = Field(
        7, gt=0, le=365, description="How long a request waits for you, and your answer lasts."
    )


class RightsSettings(Options):
    holding_days: float = Field(30, ge=0, le=3650, description="How long an erasure waits after you have seen it.")
    comply_at_once: bool = Field(True, description="As a consumer, erase as soon as the owner asks.")
    retention_days: float | None = Field(None, gt=0, description="Erase your side of each usage at this age.")
    copy_bytes: int = Field(4 << 20, ge=0, le=32 << 20, description="Keep a copy of what you sent, up to this size.")
    all_copies_bytes: int = Field(256 << 20, ge=0, le=1 << 40, description="Keep no more once they have this size.")


class DiscoverySettings(Options):
    enabled: bool = Field(True, description="Swap contact cards with peers in the background.")
    interval_seconds: float = Field(30, ge=0.2, le=86_400, description="The mean time between such visits.")


def _fixed_port(value: str) -> str:
    if value and not split_host_port(value)[1]:
        raise ValueError("name a port, as in 127.0.0.1:7401")
    return value


Listen = Annotated[str, AfterValidator(_fixed_port)]


class ApiSettings(Options):
    tls_certificate: str = Field("", description="A PEM file with the API's certificate and its chain.")
    tls_key: str = Field("", description="A PEM file with that certificate's key.")
    listen: Listen = Field("", description="Also serve the API on this HOST:PORT, to holders of a token.")

    @field_validator("listen")
    @classmethod
    def _private(cls, value: str, info: ValidationInfo) -> str:
        files = [bool(info.data.get(key)) for key in ("tls_certificate", "tls_key")]
        if value and not all(files) and (any(files) or not is_loopback(split_host_port(value)[0])):
            raise ValueError("off loopback the API requires TLS, and that needs api.tls_certificate and api.tls_key")
        return value


class MetricsSettings(Options):
    listen: Listen = Field("", description="Serve Prometheus metrics on this HOST:PORT, with no authentication.")


@dataclass(frozen=True)
class Profile:
    node: NodeSettings
    deployment: DeploymentSettings
    ledger: LedgerSettings
    identity: RequiredPlugins
    transport: RequiredPlugins
    chatter: OptionalPlugins
    source: OptionalPlugins
    exchange: ExchangeSettings
    policy: PolicySettings
    rights: RightsSettings
    discovery: DiscoverySettings
    council: CouncilSettings
    agreement: AgreementSettings
    api: ApiSettings
    metrics: MetricsSettings
    plugins: Mapping[str, Mapping[str, Any]]
    """Each plugin's options, which the plugin's own class checks."""
    datasets: Mapping[str, Dataset] = field(default_factory=dict)
    purposes: Mapping[str, AgreedPurpose] = field(default_factory=dict)
    statistics: Mapping[str, Statistic] = field(default_factory=dict)
    own_limits: OwnLimits = field(default_factory=OwnLimits)
    """No section: what came of the user's own settings under her company's agreement."""

    @classmethod
    def sections(cls) -> dict[str, type[Options]]:
        return {name: kind for name, kind in get_type_hints(cls).items() if name not in (*NAMED_SECTIONS, "own_limits")}

    @classmethod
    def parse(cls, values: Mapping[str, Any], companys: DataTerms | None = None) -> "Profile":
        """`companys` is what a joined node has agreed to. No setting widens its agreement."""
        _require_known_format(values.get("version", VERSION))
        names = [*cls.sections(), *NAMED_SECTIONS]
        mistakes: list[str] = [
            Text("There is no profile section '{key}'. {hint}", key, suggest(key, names))
            for key in values
            if key not in (*names, "version")
        ]
        parsed: dict[str, Any] = {}
        for name, kind in cls.sections().items():
            try:
                parsed[name] = kind.parse(table(values.get(name, {}), name), name)
            except InvalidInputError as error:
                mistakes.append(str(error))
        if mistakes:
            raise InvalidInputError(joined(mistakes))
        is_open = parsed["policy"].default == "allow"
        if companys is None:
            terms, limits = DataTerms.parse(values, open_by_default=is_open), OwnLimits()
        else:
            terms, limits = bound_by(companys, values, open_by_default=is_open)
        return cls(**parsed, plugins=tables_of(values, "plugins"), own_limits=limits).with_terms(terms)

    @property
    def terms(self) -> DataTerms:
        return DataTerms(self.agreement.ends, self.datasets, self.purposes, self.statistics)

    def with_terms(self, terms: DataTerms) -> "Profile":
        agreement = AgreementSettings(ends=terms.ends)
        return replace(
            self, agreement=agreement, datasets=terms.datasets, purposes=terms.purposes, statistics=terms.statistics
        )

    def enabled(self) -> dict[str, tuple[str, ...]]:
        """The plugins' names, by kind."""
        return {
            "ledger": (self.ledger.plugin,),
            "identity": self.identity.plugins,
            "transport": self.transport.plugins,
            "chatter": self.chatter.plugins,
            "source": self.source.plugins,
        }

    def enabled_names(self) -> list[str]:
        return [name for names in self.enabled().values() for name in names]


def _require_known_format(version: Any) -> None:
    if version == VERSION or str(version).strip() == str(VERSION):
        return
    if str(version).strip().isdecimal() and len(str(version)) < 10 and int(version) > VERSION:
        raise InvalidInputError("The profile has the format {version}, not {known}. | Update Kovacs.", version, VERSION)
    raise InvalidInputError(
        "`version` is the profile's format, and not that of Kovacs. | Write version = {version}.", VERSION
    )

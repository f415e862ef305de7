"""Settings, from BUSYHOUR_* environment variables. docs/guides/deployment.md lists them."""

import os
import re
from pathlib import Path
from typing import Annotated, Literal

from pydantic import (
    BeforeValidator,
    Field,
    NonNegativeInt,
    PositiveFloat,
    PositiveInt,
    SecretStr,
    field_validator,
)
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

from service.tenants import tenants_by_digest
from workers.limits import DEFAULT_START_METHOD, StartMethod

_DEFAULT_PORT = 8000
_REDIS_URL = re.compile(
    r"rediss?://([^/?#\[\]]*@)?(\[[\da-fA-F:.]+\]|[\w.-]*)(:\d{1,5})?(/\d*)?(\?[^#@]*)?"
)
_PATHS_WITH_CHILDREN = ("/jobs", "/simulations", "/page")


def _split_at_commas(text: object) -> object:
    if not isinstance(text, str):
        return text
    return [part.strip() for part in text.split(",") if part.strip()]


def _default_data_dir() -> Path:
    """Leave the home folder unexpanded, since a user who has none can still run most commands."""
    return Path(os.environ.get("XDG_DATA_HOME") or "~/.local/share") / "busyhour"


class Settings(BaseSettings):
    model_config = SettingsConfigDict(
        env_prefix="BUSYHOUR_", env_ignore_empty=True, hide_input_in_errors=True
    )

    host: str = "127.0.0.1"
    port: int = Field(_DEFAULT_PORT, ge=0, le=65535)
    data_dir: Path = Field(default_factory=_default_data_dir)
    workers: NonNegativeInt | None = None
    api_processes: PositiveInt = 1
    redis_url: SecretStr | None = None
    api_keys: Annotated[list[SecretStr], NoDecode, BeforeValidator(_split_at_commas)] = []
    allow_no_keys: bool = False
    root_path: str = ""
    cors_origins: Annotated[list[str], NoDecode, BeforeValidator(_split_at_commas)] = []
    result_ttl: PositiveInt = 7 * 86_400
    cache_ttl: NonNegativeInt = 3600
    max_jobs: PositiveInt = 200
    max_requests: PositiveInt = 1000
    max_computations: PositiveInt = 16
    request_seconds: PositiveFloat = 120
    job_seconds: PositiveFloat = 3600
    max_memory_bytes: PositiveInt = 2 << 30
    max_stored_bytes: PositiveInt = 1 << 30
    max_json_bytes: PositiveInt = 8 << 20
    max_file_bytes: PositiveInt = 256 << 20
    start_method: StartMethod = DEFAULT_START_METHOD
    log_level: Literal["debug", "info", "warning", "error"] = "info"

    @field_validator("port", mode="before")
    @classmethod
    def _ignore_kubernetes_port(cls, port: object) -> object:
        """Ignore the BUSYHOUR_PORT=tcp://... that Kubernetes sets for a Service named busyhour."""
        return _DEFAULT_PORT if isinstance(port, str) and port.startswith("tcp://") else port

    @field_validator("redis_url")
    @classmethod
    def _require_a_sound_url(cls, secret: SecretStr | None) -> SecretStr | None:
        """Refuse a URL here, since the client's own error would quote part of its password."""
        url = secret.get_secret_value() if secret else "unix://"
        if not url.startswith(("redis://", "rediss://", "unix://")):
            raise ValueError("must start with redis://, rediss:// or unix://")
        if not (url.startswith("unix") or _REDIS_URL.fullmatch(url)):
            raise ValueError(
                "must be like redis://user:password@host:6379/0. In a password, write "
                "/ ? # [ and ] as %2F %3F %23 %5B and %5D"
            )
        return secret

    @field_validator("api_keys")
    @classmethod
    def _require_tenants(cls, keys: list[SecretStr]) -> list[SecretStr]:
        tenants_by_digest(key.get_secret_value() for key in keys)
        return keys

    @field_validator("root_path")
    @classmethod
    def _require_a_prefix(cls, path: str) -> str:
        path = f"/{path.strip('/')}".rstrip("/")
        if not re.fullmatch(r"(/[\w.~-]+)*", path, re.ASCII) or path in _PATHS_WITH_CHILDREN:
            raise ValueError("must be a prefix such as /busyhour, and not one of the service's own")
        return path

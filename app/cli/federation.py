"""Commands for whoever runs a service that shares the airspace with other USSs."""

import tempfile
import time
from collections import Counter
from contextlib import closing
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from app.cli.output import progress, say, warn
from app.cli.serving import DataDir, configured
from app.cli.upkeep import database
from app.store.errors import SetupFailed, StoreUnavailable

if TYPE_CHECKING:
    from app.astm.exchange_log import ExchangeLog

commands = typer.Typer()
_TIME = "such as 2027-03-01 (in UTC) or 2027-03-01T09:00:00+01:00"


class Availability(StrEnum):
    DOWN = "down"
    NORMAL = "normal"


@commands.command()
def availability(
    wanted: Annotated[
        Availability | None, typer.Argument(case_sensitive=False, help="Leave out to read it.")
    ] = None,
    uss: Annotated[
        str | None, typer.Option(help="Our name in the DSS, if not the token's.")
    ] = None,
    data_dir: DataDir = None,
) -> None:
    """Mark this USS down in the DSS, or normal again. It needs the server's settings."""
    with configured(data_dir) as settings:
        from app.astm.availability import own_availability
        from app.astm.exchange_log import ExchangeLog
        from app.astm.settings import AstmSettings
        from app.server.serve import read_settings
        from app.services.errors import Unavailable
        from app.store.database import Store
        from app.store.postgres.cluster import running_url

        astm = read_settings(AstmSettings)
        # This must work while the database is down, which may be the very reason for it.
        url = settings.database_url or running_url(settings.data_dir)
        log = ExchangeLog(Store(url) if url else None, astm.uss_base_url or "")
        try:
            name, state = own_availability(astm, wanted and wanted.capitalize(), uss, log)
            say(f"{name} is {state} in the DSS.")
        except Unavailable as refusal:
            raise SetupFailed(refusal.detail) from refusal
        finally:
            if astm.dss_url and not (url and _flushed(log)):
                warn(["the database is not running, so the log lacks this exchange"])


@commands.command()
def logs(
    file: Annotated[Path, typer.Argument(dir_okay=False, help="The JSON file to write.")],
    since: Annotated[str | None, typer.Option(help=f"A time {_TIME}. Else a day back.")] = None,
    until: Annotated[str | None, typer.Option(help="Likewise. Else now.")] = None,
    data_dir: DataDir = None,
) -> None:
    """Export exchanges, notifications, refusals and positions as F3548's USSLogSet."""
    from app.airspace.instants import DAY_S, to_rfc3339

    end_s = _instant_s(until, "--until") if until else time.time()
    start_s = _instant_s(since, "--since") if since else end_s - DAY_S
    if start_s >= end_s:
        raise typer.BadParameter("it must be before --until", param_hint="--since")
    counts: Counter[str] = Counter()
    with database(data_dir) as url:
        from app.astm.log_set import write_log_set
        from app.store.database import Store

        try:
            with tempfile.TemporaryDirectory(dir=file.parent, prefix=".hexlane-") as folder:
                draft = Path(folder) / "logs"
                with closing(Store(url)) as store, draft.open("wb") as out, progress("Exporting"):
                    write_log_set(store, start_s, end_s, out, lambda name: counts.update([name]))
                draft.chmod(0o600)
                draft.replace(file)
        except OSError as error:
            raise SetupFailed(f"cannot write {file}: {error.strerror}") from error
    say(f"Wrote {file}, from {to_rfc3339(round(start_s))} to {to_rfc3339(round(end_s))}.")
    say(", ".join(f"{name}: {count}" for name, count in counts.items()) or "It has no records.")


def _flushed(log: "ExchangeLog") -> bool:
    try:
        log.flush()
    except StoreUnavailable:
        return False
    return True


def _instant_s(text: str, flag: str) -> float:
    from datetime import UTC, datetime

    try:
        moment = datetime.fromisoformat(text)
        if not 1970 <= moment.year < 9999:
            raise ValueError
    except ValueError as error:
        raise typer.BadParameter(f"give a time {_TIME}", param_hint=flag) from error
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()

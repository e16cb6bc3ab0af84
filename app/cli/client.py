"""What the commands that call a running service share: options, calls, problems, exit codes."""

import sys
import time
from collections.abc import Collection, Iterable, Mapping
from contextlib import nullcontext
from enum import IntEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NoReturn, Self

import typer

from app.cli.flag_names import in_flags
from app.cli.output import local_time, print_json, print_table, progress, say, warn

if TYPE_CHECKING:
    import httpx

DEFAULT_URL = "http://127.0.0.1:8000"
_PANEL = "Service"
Url = Annotated[
    str, typer.Option(envvar="HEXLANE_URL", help="Where it runs.", rich_help_panel=_PANEL)
]
Token = Annotated[
    str | None, typer.Option(envvar="HEXLANE_TOKEN", help="A bearer token.", rich_help_panel=_PANEL)
]
AsJson = Annotated[
    bool, typer.Option("--json", help="Print its answer as JSON.", rich_help_panel=_PANEL)
]

_CONNECT_S, _ANSWER_S = 5, 300
_ATTEMPTS, _LONGEST_PAUSE_S = 4, 10
_MOST_CONFLICTS = 10
_HOLDERS = {
    "intent": "flight",
    "peer_intent": "another USS's flight",
    "constraint": "zone",
    "peer_constraint": "another USS's zone",
}


class ExitCode(IntEnum):
    FAILED = 1
    WRONG = 2
    REJECTED = 3
    DENIED = 4

    @classmethod
    def of(cls, status: int) -> "ExitCode":
        if status == 409:
            return cls.REJECTED
        if status in (401, 403):
            return cls.DENIED
        return cls.WRONG if 400 <= status < 500 and status != 429 else cls.FAILED


class Client:
    """Any failure is printed, and ends the command with its exit code.

    `flags` give the command's flag for each of the API's fields, to be named in its place.
    """

    def __init__(
        self, url: str, token: str | None, as_json: bool, flags: Mapping[str, str] | None = None
    ) -> None:
        import httpx

        self.as_json, self._flags = as_json, flags or {}
        token = (token or "").strip()
        if not (token.isascii() and token.isprintable()):
            self.fail("bad_token", "--token has characters that no token has.")
        try:
            address = httpx.URL(url.strip())
        except httpx.InvalidURL:
            address = httpx.URL()
        if address.scheme not in ("http", "https") or not address.host:
            self.fail("bad_url", f"--url must look like {DEFAULT_URL}.")
        self._where = f"{address.scheme}://{address.netloc.decode()}"
        self._http = httpx.Client(
            base_url=address,
            headers={"Authorization": f"Bearer {token}"} if token else {},
            timeout=httpx.Timeout(_ANSWER_S, connect=_CONNECT_S),
            # A proxy from the environment would reach its own loopback, not ours.
            trust_env=address.host not in ("localhost", "127.0.0.1", "::1"),
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._http.close()

    def call(self, method: str, path: str, doing: str | None = None, **request: Any) -> Any:
        """The JSON of a successful answer."""
        response = self.send(method, path, doing, **request)
        try:
            return response.json()
        except ValueError:
            self.fail("not_hexlane", f"{self._where} does not answer in JSON.", ExitCode.FAILED)

    def send(
        self,
        method: str,
        path: str,
        doing: str | None = None,
        *,
        allow: Collection[int] = (),
        **request: Any,
    ) -> "httpx.Response":
        """A success, or a status in `allow`. `request` is httpx's, less `params` that are None."""
        import httpx

        request["params"] = {k: v for k, v in request.get("params", {}).items() if v is not None}
        try:
            with progress(doing) if doing else nullcontext():
                response = self._send_patiently(method, path, request)
        except (httpx.ConnectError, httpx.ConnectTimeout) as error:
            cause = f"Cannot reach {self._where} ({error}). Is it running? See --url."
            self.fail("unreachable", cause, ExitCode.FAILED)
        except httpx.HTTPError as error:
            cause = f"No answer from {self._where} ({error!r}). The request may have taken effect."
            self.fail("no_answer", cause, ExitCode.FAILED)
        except ValueError as error:
            self.fail("bad_value", f"The request cannot be sent: {error}.")
        if not (response.is_success or response.status_code in allow):
            self._refused(response)
        return response

    def read_file(self, path: Path) -> bytes:
        """`-` is standard input."""
        try:
            return sys.stdin.buffer.read() if str(path) == "-" else path.read_bytes()
        except OSError as error:
            self.fail("unreadable_file", f"{path}: {error.strerror}.")

    def warn(self, warnings: Iterable[str]) -> None:
        warn(in_flags(warning, self._flags) for warning in warnings)

    def fail(self, code: str, detail: str, exit_code: ExitCode = ExitCode.WRONG) -> NoReturn:
        self._stop({"code": code, "detail": detail}, exit_code)

    def _send_patiently(self, method: str, path: str, request: dict[str, Any]) -> "httpx.Response":
        for _ in range(_ATTEMPTS - 1):
            response = self._http.request(method, path, **request)
            pause = response.headers.get("retry-after", "")
            if response.status_code not in (429, 503) or not pause.isdecimal():
                return response
            time.sleep(min(int(pause), _LONGEST_PAUSE_S))
        return self._http.request(method, path, **request)

    def _refused(self, response: "httpx.Response") -> NoReturn:
        status = response.status_code
        try:
            problem = response.json()
        except ValueError:
            problem = None
        if not (isinstance(problem, dict) and {"code", "detail"} <= problem.keys()):
            cause = f"{self._where} answered {status} {response.reason_phrase}."
            self.fail("not_hexlane", cause, ExitCode.FAILED)
        if not self.as_json:
            problem["detail"] = in_flags(problem["detail"], self._flags)
        self._stop(problem, ExitCode.of(status))

    def _stop(self, problem: dict[str, Any], exit_code: ExitCode) -> NoReturn:
        if self.as_json:
            print_json(problem)
        else:
            print_problem(problem)
        raise typer.Exit(exit_code)


def print_problem(problem: dict[str, Any]) -> None:
    say(f"hexlane: {problem['detail']} [{problem['code']}]", err=True)
    print_conflicts(problem.get("conflicts") or [], "Blocked by", err=True)
    flag = f"--{(problem.get('parameter') or '').replace('_', '-')}"
    if problem.get("parameter") and flag not in problem["detail"]:
        say(f"Give it with {flag}.", err=True)
    if suggestion := problem.get("suggestion"):
        say(f"A departure at {suggestion['departure_time']} would be accepted.", err=True)


def print_conflicts(conflicts: list[dict[str, Any]], heading: str, *, err: bool = False) -> None:
    rows = [
        (
            " ".join(
                filter(None, (c["restriction"] or _HOLDERS[c["kind"]], c["name"], c["identifier"]))
            ),
            f"{c['lat']:.5f},{c['lng']:.5f}",
            f"{c['lower_m']:.0f} to {c['upper_m']:.0f}",
            "always" if c["start"].startswith("1970") else local_time(c["start"]),
            "until lifted" if c["end"] > "9" else local_time(c["end"]),
        )
        for c in conflicts[:_MOST_CONFLICTS]
    ]
    if rows:
        print_table((heading, "At", "W84 m", "From", "Until"), rows, err=err)
    if len(conflicts) > len(rows):
        say(f"and {len(conflicts) - len(rows)} more", err=err)

"""`hexlane fly`: connects an aircraft to its flight, over MAVLink."""

import queue
import sys
import threading
from typing import Annotated

import typer

from app.cli.client import DEFAULT_URL, Client, ExitCode, Token, Url
from app.cli.finding import FlightName, find_flight
from app.cli.intents import INTENTS
from app.cli.output import say

commands = typer.Typer()
_CONNECT = "udpin:HOST:PORT, udpout:HOST:PORT, tcp:HOST:PORT, or a serial port as DEVICE,BAUD."


@commands.command()
def fly(
    name: FlightName,
    connect: Annotated[str, typer.Option(metavar="URL", help=_CONNECT)],
    upload: Annotated[
        bool, typer.Option("--upload", help="Replace the aircraft's mission with the flight's.")
    ] = False,
    system: Annotated[
        int | None, typer.Option(min=1, max=255, help="The aircraft's MAVLink system id.")
    ] = None,
    url: Url = DEFAULT_URL,
    token: Token = None,
) -> None:
    """Follow an aircraft through its flight: activate it, report its positions, and end it."""
    with Client(url, token, as_json=False) as client:
        try:
            from app.cli.fly.link import Link
        except ImportError:
            advice = "hexlane fly needs pymavlink: pip install 'hexlane[fly]'."
            client.fail("not_installed", advice, ExitCode.FAILED)
        from app.cli.fly.service import Service
        from app.cli.fly.session import Session
        from app.cli.fly.transport import Transport

        intent_id = find_flight(client, name)
        flight = client.call("GET", f"{INTENTS}/{intent_id}")
        if flight["state"] == "Ended":
            client.fail("intent_ended", "The flight has ended.", ExitCode.REJECTED)
        try:
            transport = Transport(connect)
        except ValueError as error:
            client.fail("bad_connection", f"--connect {error}. It takes {_CONNECT}")
    with transport, Service(url, token, f"{INTENTS}/{intent_id}") as service:
        session = Session(flight, Link(transport, system), service, _typed_lines(), upload)
        try:
            landed = session.run()
        except KeyboardInterrupt:
            landed = False
            say(f"Stopped. The flight keeps its airspace: hexlane end {intent_id} frees it.")
    if not landed:
        raise typer.Exit(ExitCode.FAILED)


def _typed_lines() -> "queue.SimpleQueue[str]":
    lines: queue.SimpleQueue[str] = queue.SimpleQueue()

    def read(descriptor: int) -> None:
        # Unbuffered, since a thread that holds the buffer's lock would keep Python from exiting.
        with open(descriptor, "rb", buffering=0, closefd=False) as typed:
            for line in typed:
                lines.put(line.decode(errors="replace").strip().lower())

    try:
        threading.Thread(target=read, args=[sys.stdin.fileno()], daemon=True).start()
    except (AttributeError, OSError):
        say("Nothing can be typed here, so a new mission cannot be asked for.")
    return lines

import json
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from urllib.parse import parse_qsl, urlsplit

import pytest
import typer
from typer.testing import CliRunner

from app.cli import zone_download, zone_import, zones
from app.cli.zone_download import DownloadFailed, download
from tests.formats.zones.test_map_files import write_layer
from tests.geozones import collection, feature, polygon, read, square

FEATURES = [feature(polygon(square(10 + n, 10)), name=f"Site {n}") for n in range(5)]
cli = typer.Typer()
cli.add_typer(zone_import.commands)
cli.add_typer(zones.commands)


def page(style, query):
    """Two features at a time, as each kind of service marks it. Returns status, headers, body."""
    name = {"esri": "resultOffset", "wfs": "startIndex", "counted": "offset"}.get(style, "at")
    at = int(query.get(name, 0)) if style != "numbered" else 2 * int(query.get("page", 1)) - 2
    at = {"stuck": 0, "shuffled": min(at, 2) - 1 if at == 4 else at}.get(style, at)
    more, link = at + 2 < 5 and (style, at) != ("shuffled", 1), f"?at={at + 2}"
    marks = {
        "esri": {"properties": {"exceededTransferLimit": more}},
        "wfs": {"totalFeatures": 5},
        "counted": {"numberMatched": 5},
        "numbered": {"nextPage": at // 2 + 2 if more else None},
        "header": {},
        "elsewhere": {"next": "http://localhost/"},
        "shuffled": {"numberMatched": 5, "next": link},
    }.get(style, {"links": [{"rel": "next", "href": link}] * more})
    status = 503 if (style, at) == ("failing", 2) else 200
    headers = {"Link": f'<{link}>; rel="next"'} if style == "header" and more else {}
    return status, headers, collection(*FEATURES[at : at + 2], **marks)


@pytest.fixture(scope="module")
def feed():
    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            self.server.tokens.append(self.headers["Authorization"])
            url = urlsplit(self.path)
            status, headers, body = page(url.path[1:], dict(parse_qsl(url.query)))
            self.send_response(status)
            for name, value in headers.items():
                self.send_header(name, value)
            self.end_headers()
            self.wfile.write(body)

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.tokens, server.url = [], f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


@pytest.fixture
def run(http):
    def invoke(*arguments, code=0, token=None):
        env = {"HEXLANE_URL": str(http.base_url), "HEXLANE_TOKEN": token}
        result = CliRunner().invoke(cli, list(map(str, arguments)), None, env, False)
        assert result.exit_code == code, result.output
        return result

    return invoke


@pytest.mark.parametrize("style", ["linked", "header", "esri", "wfs", "counted", "numbered"])
def test_a_feed_is_followed_to_its_last_page(feed, style):
    found = read(download(f"{feed.url}/{style}"), warnings=(warnings := []))
    assert ([zone.name for zone in found], warnings) == ([f"Site {n}" for n in range(5)], [])


@pytest.mark.parametrize(
    ("style", "cause"),
    [
        ("failing", "answered 503 .* for page 2"),
        ("stuck", "Page 2 repeats"),
        ("shuffled", "Page 3 repeats"),
        ("elsewhere", "another host"),
    ],
)
def test_a_feed_that_cannot_be_had_whole_fails(feed, style, cause):
    with pytest.raises(DownloadFailed, match=cause):
        download(f"{feed.url}/{style}")


def test_a_feed_is_fetched_only_up_to_the_size_of_a_file(feed, monkeypatch):
    monkeypatch.setattr(zone_download, "MAX_FILE_BYTES", 1000)
    with pytest.raises(DownloadFailed, match="smaller area"):
        download(f"{feed.url}/linked")


def test_a_url_is_imported_without_giving_away_a_token_or_a_key(run, feed):
    said = run("import-zones", f"{feed.url}/wfs?key=secret", token="mine").stdout
    assert "5 added" in said and "secret" not in said and not any(feed.tokens)
    source = said.splitlines()[-1].partition(" ")[0]
    failed = run("import-zones", f"{feed.url}/failing", "--source", source, code=1)
    assert "Nothing was imported" in failed.stderr
    assert json.loads(run("zones", "sources", "--json").stdout)["sources"][0]["zones"] == 5


def test_zones_are_listed_shown_exported_and_lifted(run, tmp_path):
    (file := tmp_path / "sites.json").write_bytes(collection(*FEATURES))
    run("import-zones", file)
    listed = run("zones", "list", "--limit", 2).stdout
    assert "Site 4" in listed and "Site 2" not in listed and "There are more" in listed
    shown = run("zones", "show", "site 3").stdout
    assert "all heights" in shown and "always" in shown and "4 corners" in shown
    assert "does not single out" in run("zones", "lift", "Site", code=2).stderr
    assert "Lifted Site 3" in run("zones", "lift", "Site 3").stdout
    run("zones", "export", "--format", "ED-318", "--country", "che", "-o", file)
    assert [zone.name for zone in read(file.read_bytes())] == [f"Site {n}" for n in (0, 1, 2, 4)]
    run("zones", "lift", "--source", "sites.json")
    assert run("zones", "list").stdout == "There are no zones.\n"


def test_a_shapefile_is_sent_with_the_files_beside_it_and_its_fields_mapped(run, tmp_path):
    path = write_layer(tmp_path / "sites.shp", 2056, NAZWA="Port", TOP="90 m AMSL")
    run("import-zones", path, "--field", "name=NAZWA", "--field", "upper_limit=TOP")
    assert "ground to 90 m AMSL" in run("zones", "show", "Port").stdout

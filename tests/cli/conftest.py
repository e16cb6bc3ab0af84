import pytest
from typer.testing import CliRunner

from app.cli.main import cli


@pytest.fixture
def run(http):
    def invoke(*arguments, code=0, stdin=None, **env):
        env = {"HEXLANE_URL": str(http.base_url), "HEXLANE_TOKEN": None} | env
        result = CliRunner().invoke(cli, list(map(str, arguments)), stdin, env, False)
        assert result.exit_code == code, result.output
        return result

    return invoke

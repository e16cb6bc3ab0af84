from pathlib import Path
from zipfile import ZipFile

from hatchling.build import build_wheel

ROOT = Path(__file__).parents[2]


def files_in(folder):
    paths = (path for path in (ROOT / folder).rglob("[!.]*") if path.is_file())
    return {path.relative_to(ROOT).as_posix() for path in paths if "__pycache__" not in path.parts}


def test_the_wheel_carries_the_code_the_dashboard_and_the_migrations(tmp_path, monkeypatch):
    monkeypatch.chdir(ROOT)
    with ZipFile(tmp_path / build_wheel(str(tmp_path))) as wheel:
        carried = {name for name in wheel.namelist() if ".dist-info/" not in name}

    assert {"app/dashboard/static/index.html", "app/store/migrations/env.py"} <= carried
    assert carried >= files_in("app") | {f"app/store/{name}" for name in files_in("migrations")}

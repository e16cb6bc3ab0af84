import re
import subprocess
import sys
from importlib import import_module
from pathlib import Path
from pkgutil import resolve_name

import pytest

from app.aliases import ALIASES

ROOT = Path(__file__).parents[1]
MODULES = [old for old in ALIASES if ":" not in old]
NAMES = [old for old in ALIASES if ":" in old]


@pytest.mark.slow
@pytest.mark.parametrize("old", MODULES)
def test_an_old_module_is_the_new_one(old):
    module = import_module(old)
    package, _, name = old.rpartition(".")
    assert module is import_module(ALIASES[old]) is getattr(import_module(package), name)
    assert module.__name__ == module.__spec__.name == ALIASES[old]


@pytest.mark.parametrize("old", NAMES)
def test_an_old_name_gives_the_new_thing(old):
    module, _, name = old.partition(":")
    owner, _, member = name.rpartition(".")
    new = ALIASES[old]
    if not owner:
        assert resolve_name(old) is resolve_name(new if ":" in new else f"{module}:{new}")
        return
    kind = resolve_name(f"{module}:{owner}")
    instance, value = object.__new__(kind), object()
    vars(instance)[new] = value
    assert getattr(instance, member) is value


def test_an_unknown_name_is_still_an_error():
    with pytest.raises(ImportError):
        from app.services.admission import Cloud  # noqa: F401


@pytest.mark.slow
def test_an_old_path_works_as_the_first_import_and_with_dash_m():
    program = "from app.store.questions import Question; print(Question.ask.__qualname__)"
    assert subprocess.check_output([sys.executable, "-c", program]) == b"ScalarRead.fetch\n"
    old, new = (
        subprocess.run([sys.executable, "-m", module], capture_output=True)
        for module in ("app.store.binaries", "app.store.postgres.binaries")
    )
    assert (old.returncode, old.stdout) == (new.returncode, new.stdout)


def test_the_project_imports_no_old_path():
    forms = [rf"{re.escape(old)}\b" for old in MODULES]
    forms += [r"from {} import .*\b{}\b".format(*old.rsplit(".", 1)) for old in MODULES]
    old_path = re.compile("|".join(forms))
    sources = [path for folder in ("app", "tests") for path in (ROOT / folder).rglob("*.py")]
    users = [p for p in sources if "aliases" not in p.name and old_path.search(p.read_text())]
    assert users == []

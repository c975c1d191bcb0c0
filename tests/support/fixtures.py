import gc
import os
import shutil
import warnings
from typing import NamedTuple

import duckdb
import pytest

import hsuv
from hsuv.cli.main import main

from support import engines, servers
from support.data import HIP, shared
from support.r import R


def pytest_generate_tests(metafunc):
    """A test that takes `engine` runs on every engine, or on those in its `engines` mark."""
    if "engine" in metafunc.fixturenames:
        mark = metafunc.definition.get_closest_marker("engines")
        metafunc.parametrize("engine", mark.args[0] if mark else engines.ALL, indirect=True)


def pytest_collection_modifyitems(items):
    """Marks the tests that need R, Java, an installed database or a browser. `make quick` leaves them out."""
    for item in items:
        engine = getattr(item, "callspec", None) and item.callspec.params.get("engine")
        if engine in ("spark", *engines.SQL) or {"r", "postgres", "spark", "browser"} & set(item.fixturenames):
            item.add_marker("outside")


def pytest_configure(config):
    config.addinivalue_line("markers", "outside: needs R, Java, a database or a browser")
    config.addinivalue_line("markers", "engines(names): the engines that a test runs on")


@pytest.fixture
def engine(request):
    return engines.Engine(request.param, request)


@pytest.fixture(scope="session")
def registered():
    with duckdb.connect() as connection:
        yield hsuv.register(connection)


@pytest.fixture(scope="session")
def postgres():
    if servers.postgres_folder() is None:
        pytest.skip("PostgreSQL is not installed: `make test` installs it")
    with servers.postgres() as server:
        server.run(hsuv.sql(dialect="postgres", dsu=False))
        yield server


@pytest.fixture(scope="session")
def mariadb():
    if servers.mariadb_server() is None:
        pytest.skip("MariaDB is not installed: `make test` installs it")
    with servers.mariadb() as run:
        yield run


@pytest.fixture(scope="session")
def spark():
    if not shutil.which("java"):
        pytest.skip("Java is not installed: `make test` installs it")
    with servers.spark() as session:
        yield session
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ResourceWarning)
        gc.collect()


@pytest.fixture(scope="session")
def hip():
    return hsuv.read(shared(HIP))


@pytest.fixture(scope="session")
def _dsu_home(tmp_path_factory):
    home = tmp_path_factory.mktemp("dsu")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("HSUV_HOME", str(home))
        for version in ("3l", "5l"):
            hsuv.import_dsu(shared(f"data/dsu_from_{version}.csv.gz"))
    return home


@pytest.fixture
def dsu(_own_home, _dsu_home, monkeypatch):
    """A data folder with all the NICE DSU tables imported."""
    monkeypatch.setenv("HSUV_HOME", str(_dsu_home))


class Outcome(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def cli(capfdbinary, tmp_path, monkeypatch):
    """Runs the command line in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HSUV_DEBUG", "1")

    def run(*arguments):
        status = main([os.fspath(each) if isinstance(each, os.PathLike) else str(each) for each in arguments])
        return Outcome(status, *(stream.decode() for stream in capfdbinary.readouterr()))

    return run


@pytest.fixture(scope="session")
def r(tmp_path_factory):
    if not shutil.which("Rscript"):
        pytest.skip("R is not installed: `make test` installs it")
    return R(tmp_path_factory.mktemp("library"))


@pytest.fixture
def read(tmp_path):
    """Saves text or bytes, and reads the file."""

    def run(content, name="data.csv", **options):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return hsuv.read(tmp_path / name, **options)

    return run


@pytest.fixture
def small_blocks(monkeypatch):
    """Block edges then fall within rows, cells and characters."""
    monkeypatch.setattr("hsuv.files.delimited.BLOCK_BYTES", 257)

"""PostgreSQL and MariaDB servers and a Spark cluster of our own, on loopback."""

import io
import os
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

import polars as pl


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def postgres_folder():
    found = sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb"), key=lambda path: int(path.parts[-3]))
    initdb = found[-1] if found else shutil.which("initdb")
    return Path(initdb).parent if initdb else None


class Postgres:
    """Connects as a user who owns one database and is no superuser."""

    def __init__(self, folder, port):
        self.folder, self.address = folder, ["-h", "127.0.0.1", "-p", str(port)]
        self.command = [folder / "psql", "-X", "-q", "--csv", "-v", "ON_ERROR_STOP=1", *self.address]

    def run(self, script, user="analyst", database="registry"):
        done = subprocess.run(
            [*self.command, "-U", user, "-d", database], input=script, capture_output=True, encoding="utf-8"
        )
        if done.returncode:
            raise RuntimeError(done.stderr)
        return done.stdout

    def query(self, script, **where):
        return pl.read_csv(io.StringIO(self.run(script, **where)), infer_schema_length=None)

    def call(self, program, *arguments):
        """One of PostgreSQL's other clients, such as pg_dump."""
        subprocess.run([self.folder / program, *self.address, "-U", "analyst", *arguments], check=True)

    def new_database(self, name, options=""):
        self.run(f"CREATE DATABASE {name} OWNER analyst {options}", "admin", "postgres")
        return name

    def load(self, name, frame):
        types = {pl.Int8: "smallint", pl.Int32: "integer", pl.Int64: "bigint", pl.Float32: "real", pl.Float64: "float8"}
        columns = ", ".join(
            f'"{column}" {types.get(dtype.base_type(), "text")}' for column, dtype in frame.schema.items()
        )
        rows = frame.write_csv(include_header=False)
        self.run(
            f"DROP TABLE IF EXISTS {name}; CREATE TABLE {name} ({columns});\nCOPY {name} FROM STDIN CSV;\n{rows}\\.\n"
        )


@contextmanager
def postgres():
    folder = postgres_folder()
    user = "nobody" if os.geteuid() == 0 else None  # The server refuses to run as root.
    with tempfile.TemporaryDirectory() as data:
        port = free_port()
        if user:
            shutil.chown(data, user)

        def call(*command):
            subprocess.run(
                [folder / command[0], "-D", data, *command[1:]],
                user=user,
                cwd=data,
                check=True,
                stdout=subprocess.DEVNULL,
            )

        call("initdb", "-U", "admin", "-A", "trust", "-E", "UTF8", "--locale=C.UTF-8", "--no-sync")
        settings = (
            f"-c listen_addresses=127.0.0.1 -p {port} -c unix_socket_directories='' -c fsync=off -c shared_buffers=1GB"
        )
        call("pg_ctl", "-w", "-l", f"{data}/log", "-o", settings, "start")
        try:
            server = Postgres(folder, port)
            server.run("CREATE ROLE analyst LOGIN; CREATE DATABASE registry OWNER analyst;", "admin", "postgres")
            yield server
        finally:
            call("pg_ctl", "-m", "immediate", "stop")


def mariadb_server():
    return shutil.which("mariadbd", path=f"{os.environ['PATH']}{os.pathsep}/usr/sbin")


@contextmanager
def mariadb():
    """Gives a function that runs a script, and returns what it printed."""
    with tempfile.TemporaryDirectory() as folder:
        port, own = f"--port={free_port()}", ["--no-defaults", f"--datadir={folder}/data"]
        own += ["--user=root"] * (os.geteuid() == 0)
        subprocess.run(
            ["mariadb-install-db", *own, "--skip-name-resolve", "--auth-root-authentication-method=normal"],
            check=True,
            capture_output=True,
        )

        def run(script):
            client = [
                "mariadb",
                "--no-defaults",
                "-h127.0.0.1",
                port,
                "-uroot",
                "-BN",
                "--default-character-set=utf8mb4",
            ]
            done = subprocess.run([*client, "test"], input=script, capture_output=True, encoding="utf-8")
            if done.returncode:
                raise RuntimeError(done.stderr[-500:])
            return done.stdout

        listening = ["--bind-address=127.0.0.1", port, f"--socket={folder}/socket", "--skip-name-resolve"]
        with subprocess.Popen(
            [mariadb_server(), *own, *listening, "--character-set-server=utf8mb4"], stderr=subprocess.DEVNULL
        ) as server:
            try:
                while server.poll() is None and not os.path.exists(f"{folder}/socket"):
                    time.sleep(0.1)
                run("ALTER DATABASE test CHARACTER SET utf8mb4")
                yield run
            finally:
                server.kill()


@contextmanager
def spark(memory=1024):
    os.environ.update(SPARK_LOCAL_IP="127.0.0.1", SPARK_LOCAL_HOSTNAME="127.0.0.1", PYSPARK_PYTHON=sys.executable)
    import pyspark
    from pyspark.sql import SparkSession

    with tempfile.TemporaryDirectory() as folder:
        # Workers write under SPARK_HOME, so they get a home of their own.
        for name in ("jars", "bin", "python"):
            os.symlink(Path(pyspark.__file__).parent / name, Path(folder) / name)
        os.environ["SPARK_HOME"] = folder
        settings = {
            "spark.driver.host": "127.0.0.1",
            "spark.driver.bindAddress": "127.0.0.1",
            "spark.executor.memory": f"{memory}m",
            "spark.sql.shuffle.partitions": "2",
            "spark.sql.warehouse.dir": f"{folder}/warehouse",
            "spark.ui.enabled": "false",
            "spark.ui.showConsoleProgress": "false",
        }
        session = SparkSession.builder.master(f"local-cluster[2,1,{memory}]").config(map=settings).getOrCreate()
        session.sparkContext.setLogLevel("OFF")
        try:
            yield session
        finally:
            session.stop()

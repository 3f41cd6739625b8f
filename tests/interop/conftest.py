"""Fixtures that several test files use."""

import pytest

from clickhouse import every_type_query


@pytest.fixture(scope="session")
def spark(tmp_path_factory):
    """A small Spark in UTC that listens only on loopback. Without pyspark or Java 17, its tests fail."""
    from pyspark.sql import SparkSession

    folder = tmp_path_factory.mktemp("spark")
    # The queries are short, so the optimising compiler would only take processor time from them.
    java_options = "-Duser.timezone=UTC -XX:TieredStopAtLevel=1 -XX:+UseSerialGC"
    builder = (
        SparkSession.builder.master("local[1]")
        .config("spark.driver.bindAddress", "127.0.0.1")
        .config("spark.driver.host", "127.0.0.1")
        .config("spark.driver.memory", "768m")
        .config("spark.driver.extraJavaOptions", java_options)
        .config("spark.ui.enabled", False)
        .config("spark.ui.showConsoleProgress", False)
        .config("spark.log.level", "OFF")
        .config("spark.local.dir", str(folder))
        .config("spark.sql.warehouse.dir", str(folder / "warehouse"))
        .config("spark.sql.session.timeZone", "UTC")
        .config("spark.sql.shuffle.partitions", 1)
    )
    with pytest.MonkeyPatch.context() as patch:
        # Otherwise Spark looks for the machine's outward address as it starts.
        patch.setenv("SPARK_LOCAL_IP", "127.0.0.1")
        session = builder.getOrCreate()
    yield session
    session.stop()


@pytest.fixture(scope="module")
def data_folder(tmp_path_factory):
    return tmp_path_factory.mktemp("server")


@pytest.fixture(scope="module")
def query(data_folder):
    from chdb import session

    with session.Session(str(data_folder)) as server:
        server.query("SET max_threads = 1, print_pretty_type_names = 0, session_timezone = 'UTC'")
        server.query("SET allow_suspicious_low_cardinality_types = 1, allow_suspicious_variant_types = 1")
        server.query(
            "SET input_format_native_allow_types_conversion = 0, schema_inference_use_cache_for_file = 0"
        )
        server.query("CREATE DATABASE test")
        yield lambda sql, form="RowBinaryWithNamesAndTypes": server.query(sql, form).bytes()


@pytest.fixture(scope="module")
def every_type(query, tmp_path_factory):
    path = tmp_path_factory.mktemp("source") / "every_type.native"
    path.write_bytes(query(every_type_query(), "Native"))
    return path

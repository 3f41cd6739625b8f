"""Fixtures that several test files use."""

import pytest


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

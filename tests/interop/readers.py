"""Each tool's way to read a file under a filter that it can push down. All of them return an Arrow table."""

import datetime as dt
import functools
import operator
from decimal import Decimal

import chdb
import duckdb
import pandas
import polars
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.dataset

COMPARISONS = {"=": operator.eq, "<": operator.lt, ">": operator.gt}


def arrow_expression(condition):
    field = pc.field(*condition.path.split("."))
    match condition.operator:
        case "IS NULL":
            return field.is_null()
        case "IS NOT NULL":
            return field.is_valid()
        case "IN":
            return field.isin(condition.values)
    return COMPARISONS[condition.operator](field, pa.scalar(condition.values[0]))


def polars_expression(condition):
    name, *fields = condition.path.split(".")
    column = functools.reduce(lambda parent, field: parent.struct.field(field), fields, polars.col(name))
    match condition.operator:
        case "IS NULL":
            return column.is_null()
        case "IS NOT NULL":
            return column.is_not_null()
        case "IN":
            return column.is_in(condition.values)
    return COMPARISONS[condition.operator](column, condition.values[0])


def sql(condition, literal):
    if condition is None:
        return "true"
    path = ".".join(f"`{name}`" for name in condition.path.split("."))
    literals = ", ".join(map(literal, condition.values))
    return f"{path} {condition.operator} " + (f"({literals})" if literals else "")


def plain_literal(value):
    if isinstance(value, dt.date):
        return f"{'TIMESTAMP' if isinstance(value, dt.datetime) else 'DATE'} '{value}'"
    return f"'{value}'" if isinstance(value, str) else str(value)


def read_with_pyarrow(path, condition):
    dataset = pyarrow.dataset.dataset(path, format=path.suffix[1:])
    return dataset.to_table(filter=condition and arrow_expression(condition))


def read_with_pandas(path, condition):
    expression = condition and arrow_expression(condition)
    if path.suffix == ".parquet":
        frame = pandas.read_parquet(path, filters=expression, dtype_backend="pyarrow")
        return pa.Table.from_pandas(frame, preserve_index=False)
    # `read_orc` takes no filter.
    table = pa.Table.from_pandas(pandas.read_orc(path, dtype_backend="pyarrow"), preserve_index=False)
    return table.filter(expression) if condition else table


def read_with_polars(path, condition):
    frame = polars.scan_parquet(path)
    return (frame.filter(polars_expression(condition)) if condition else frame).collect().to_arrow()


def read_with_duckdb(path, condition):
    def literal(value):
        if isinstance(value, dt.datetime) and value.tzinfo:
            return f"TIMESTAMPTZ '{value}'"
        return f"{value}::DOUBLE" if isinstance(value, float) else plain_literal(value)

    where = sql(condition, literal).replace("`", '"')
    return duckdb.sql(f"SELECT * FROM read_parquet('{path}') WHERE {where}").to_arrow_table()


def read_with_spark(spark, path, condition):
    frame = spark.read.format(path.suffix[1:]).load(str(path))

    def literal(value):
        # Spark pushes a comparison down only if it need not cast the column.
        kind = frame.select(condition.path).schema[0].dataType.simpleString()
        return f"CAST('{value}' AS {kind})"

    return frame.where(sql(condition, literal)).toArrow()


def read_with_clickhouse(path, condition):
    def literal(value):
        if isinstance(value, dt.datetime):
            return f"toDateTime64('{value.replace(tzinfo=None)}', 6, 'UTC')"
        if isinstance(value, dt.date):
            return f"toDate32('{value}')"
        if isinstance(value, Decimal):
            return f"toDecimal128('{value}', {-value.as_tuple().exponent})"
        return plain_literal(value)

    settings = "max_threads = 1, session_timezone = 'UTC', output_format_arrow_string_as_string = 0"
    query = f"SELECT * FROM file('{path}') WHERE {sql(condition, literal)} SETTINGS {settings}"
    return pa.ipc.open_stream(chdb.query(query, "ArrowStream").bytes()).read_all()

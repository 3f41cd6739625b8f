"""A stand-in for a ClickHouse server, on loopback. It answers one client's query of `d.t`."""

import contextlib
import re
import socket
import threading

HELLO, DATA, END_OF_STREAM, TABLES_STATUS = 0, 1, 5, 9
# The packet's number, an empty table name, and a frame's checksum, method and size.
CLIENT_DATA = re.compile(rb"\x02\x00(.{16})[\x82\x90](..[\x00-\x0f]\x00)", re.DOTALL)


def varint(number):
    low, high = number & 0x7F, number >> 7
    return bytes([low | 0x80]) + varint(high) if high else bytes([low])


def string(text):
    return varint(len(text)) + text.encode()


def hello(revision):
    """Each field has the revision that brought it."""
    fields = [
        (0, varint(HELLO) + string("ClickHouse") + varint(26) + varint(11) + varint(revision)),
        (54471, varint(4)),  # The version of the protocol of parallel replicas.
        (54058, string("UTC")),
        (54372, string("stand-in")),
        (54401, varint(1)),  # The patch version.
        (54470, string("notchunked") * 2),
        (54461, varint(0)),  # No rules for passwords.
        (54462, bytes(8)),  # A nonce.
        (54474, string("")),  # No settings.
        (54477, varint(0)),  # The version of query plans.
        (54479, varint(1)),  # The version of the protocol of cluster functions.
    ]
    return b"".join(field for since, field in fields if revision >= since)


def blocks_sent(received):
    """The compressed frame of each of a client's data packets. A block must fit in one."""
    blocks, position = [], 0
    while packet := CLIENT_DATA.search(received, position):
        position = packet.start(1) + 16 + int.from_bytes(packet[2], "little")
        blocks.append(bytes(received[packet.start(1) : position]))
    return blocks


@contextlib.contextmanager
def serving(revision, blocks, inserted=None):
    """Yields the port. The reply does not depend on the query, so what the client sends is not parsed.

    For an INSERT, `blocks` is the table's header, and the list `inserted` gets the client's blocks.
    """
    status = varint(TABLES_STATUS) + varint(1) + string("d") + string("t") + b"\0"
    data = b"".join(varint(DATA) + string("") + block for block in blocks)
    reply = status + data if inserted is None else data

    def answer():
        with contextlib.suppress(OSError), listener.accept()[0] as connection:
            connection.recv(1 << 16)
            connection.sendall(hello(revision) + reply)
            received = bytearray()
            # A block without columns ends the query's external tables, and another the rows.
            while inserted is not None and (more := connection.recv(1 << 16)):
                received += more
                if len(sent := blocks_sent(received)) > 1 and sent[-1] == sent[0]:
                    inserted.extend(sent[1:])
                    break
            connection.sendall(varint(END_OF_STREAM))
            while connection.recv(1 << 16):
                pass

    with socket.create_server(("127.0.0.1", 0)) as listener:
        listener.settimeout(60)
        threading.Thread(target=answer, daemon=True).start()
        yield listener.getsockname()[1]

import asyncio
import socket
from contextlib import closing

from chamberd.integrations.broker import _unless_the_socket_has_closed


def test_a_publish_just_as_the_broker_goes_logs_no_traceback_and_other_errors_do(caplog):
    with closing(asyncio.new_event_loop()) as loop:
        loop.set_exception_handler(_unless_the_socket_has_closed)
        with socket.socket() as connection:
            loop.call_soon(loop.add_writer, connection.fileno(), print)  # as aiomqtt does
        loop.call_soon(int, "no number")
        loop.run_until_complete(asyncio.sleep(0))
    assert [record.exc_info[0] for record in caplog.records] == [ValueError]

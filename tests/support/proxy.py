"""A loopback proxy before the tests' PostgreSQL, which a test can cut and mend."""

import select
import socket
import socketserver
import threading
from contextlib import suppress

import sqlalchemy as sa


class Proxy(socketserver.ThreadingTCPServer):
    def __init__(self, database_url):
        super().__init__(("127.0.0.1", 0), _Relay)
        url = sa.make_url(database_url)
        self.database = url.host, url.port or 5432
        through = url.set(host="127.0.0.1", port=self.server_address[1])
        self.url = through.render_as_string(hide_password=False)
        self.is_cut = False
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()

    def close(self):
        self.is_cut = True
        self.shutdown()
        self.server_close()


class _Relay(socketserver.BaseRequestHandler):
    def handle(self):
        with suppress(OSError), socket.create_connection(self.server.database) as database:
            other = {database: self.request, self.request: database}
            for end in other:
                end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            while not self.server.is_cut:
                for end in select.select(list(other), [], [], 0.02)[0]:
                    if self.server.is_cut or not (data := end.recv(65_536)):
                        return
                    other[end].sendall(data)

"""A real dashboard node on a free port of this machine, and a plain HTTP client of it."""

import http.client
import json
import re
from contextlib import closing
from urllib.parse import unquote


class Dashboard:
    def __init__(self, ros, **parameters):
        self._ros, self._parameters = ros, parameters
        self.port = 0
        self.launch()

    def launch(self):
        """After the first time, on the same port."""
        self.process = self._ros.start("dashboard", **self._parameters, port=self.port)

    def wait(self):
        printed = r"page: (http://127.0.0.1:(\d+)/#token=(\S+))\n"
        found = self._ros.wait_for(lambda: re.search(printed, self.process.log), "the page's address")
        self.address, self.port, self.token = found[1], int(found[2]), unquote(found[3])
        return self

    def ask(self, method, path, body=None, **headers):
        """The status and the content. A header that is None is left out."""
        headers = {"Authorization": f"Bearer {self.token}"} | headers
        with closing(http.client.HTTPConnection("127.0.0.1", self.port, timeout=60)) as connection:
            connection.request(method, path, body, {name: value for name, value in headers.items() if value})
            response = connection.getresponse()
            content = response.read()
        is_json = response.headers.get_content_type() == "application/json"
        return response.status, json.loads(content) if is_json else content.decode()

    @property
    def robots(self):
        return self.ask("GET", "/api/status")[1]["robots"]

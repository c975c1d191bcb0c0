"""`hsuv app` in a process of its own, and its page in a browser."""

import os
import subprocess
import sys
import time

from playwright.sync_api import expect

expect.set_options(timeout=60_000)


class Server:
    def __init__(self, folder, *arguments):
        self.folder = folder
        command = [sys.executable, "-m", "hsuv", "app", "--no-browser", *map(str, arguments)]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        self.process = subprocess.Popen(command, env=os.environ | {"TMPDIR": str(folder)}, **pipes)
        self.address = self.process.stdout.readline().split()[-1]

    def files(self):
        return [name for _, _, names in os.walk(self.folder) for name in names]

    def stop(self):
        """What it printed as errors."""
        self.process.terminate()
        return self.process.communicate(timeout=30)[1]


def eventually(condition):
    deadline = time.monotonic() + 30
    while not condition() and time.monotonic() < deadline:
        time.sleep(0.05)
    return condition()


class Page:
    def __init__(self, browser, address):
        self.tab = browser.new_page(viewport={"width": 1024, "height": 800})
        self.requests, self.errors = [], []
        self.tab.on("request", lambda request: self.requests.append(request.url))
        self.tab.on("pageerror", lambda error: self.errors.append(str(error)))
        self.tab.on(
            "console",
            lambda message: message.type == "error" and self.errors.append(f"{message.text} {message.location}"),
        )
        self.tab.goto(address)
        expect(self.tab.locator("#value_set")).to_contain_text("Denmark")

    def shows(self, place, text):
        expect(self.tab.locator(f"#{place}")).to_contain_text(text)

    def upload(self, path):
        self.tab.set_input_files("#upload", path)
        self.shows("file", f"{path.name} has")
        self.shows("coding", "Missing")

    def choose(self, label, option, place="main"):
        self.tab.locator(place).get_by_label(label, exact=True).select_option(label=option)

    def value_set(self, id):
        self.tab.select_option("#value_set", id)
        self.shows("set_details", id)

    def score(self, text="Scored"):
        self.tab.click("#score")
        self.shows("results", text)

    def download(self, name, folder):
        with self.tab.expect_download() as started:
            self.tab.click(f"a#{name}")
        started.value.save_as(path := folder / started.value.suggested_filename)
        return path

    def code(self, language):
        return self.tab.locator(f"#code_{language}").text_content()

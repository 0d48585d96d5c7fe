"""Real JupyterLab on loopback, and Chromium to drive it."""

import json
import os
import secrets
import shutil
import subprocess
import sys
import time
from contextlib import contextmanager

from playwright.sync_api import sync_playwright

CHROMIUM = shutil.which(os.environ.get("CHROMIUM", "chromium")) or shutil.which("chromium-browser")
# Only the server under test is reachable.
FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]


@contextmanager
def jupyterlab(folder, home, theme="JupyterLab Light"):
    """Start `python -m aircomp_nb folder`; yield a function that opens a notebook in a page."""
    token = secrets.token_hex()
    config = {
        "ServerApp": {"ip": "127.0.0.1", "port": 0, "open_browser": False},
        "IdentityProvider": {"token": token},
        "LabApp": {
            "open_browser": False,
            "expose_app_in_browser": True,
            "news_url": None,
            "extension_manager": "readonly",
            "check_for_updates_class": "jupyterlab.NeverCheckForUpdate",
        },
    }
    settings = {
        "jupyter_server_config.json": config,
        "lab/user-settings/@jupyterlab/apputils-extension/themes.jupyterlab-settings": {
            "theme": theme
        },
        "lab/user-settings/@jupyterlab/apputils-extension/notification.jupyterlab-settings": {
            "fetchNews": "false"
        },
        "lab/user-settings/@jupyterlab/notebook-extension/tracker.jupyterlab-settings": {
            "windowingMode": "none"
        },
    }
    for name, content in settings.items():
        (home / name).parent.mkdir(parents=True, exist_ok=True)
        (home / name).write_text(json.dumps(content), encoding="utf-8")
    folders = ["JUPYTER_CONFIG_DIR", "JUPYTER_DATA_DIR", "JUPYTER_RUNTIME_DIR", "IPYTHONDIR"]
    with (home / "log").open("wb") as log:
        server = subprocess.Popen(
            [sys.executable, "-m", "aircomp_nb", folder],
            env=os.environ | dict.fromkeys(folders, str(home)),
            stdin=subprocess.DEVNULL,
            stdout=log,
            stderr=log,
        )
    try:
        port = _port(server, home)
        with sync_playwright() as playwright:
            chromium = playwright.chromium.launch(executable_path=CHROMIUM, args=FLAGS)

            def open_notebook(name, height=6000):
                page = chromium.new_page(viewport={"width": 1250, "height": height})
                page.set_default_timeout(120_000)
                page.goto(f"http://127.0.0.1:{port}/lab/tree/{name}?reset&token={token}")
                page.wait_for_function(
                    f"{_PANEL}?.sessionContext?.session?.kernel?.status == 'idle'"
                )
                return page

            yield open_notebook
            chromium.close()
    finally:
        server.terminate()
        server.wait(60)


_PANEL = "window.jupyterapp?.shell.currentWidget"


def run_all(page, command="runmenu:run-all"):
    """Returns once the last cell has finished."""
    page.evaluate("async id => { await window.jupyterapp.commands.execute(id) }", command)


def _port(server, home):
    deadline = time.monotonic() + 120
    while server.poll() is None and time.monotonic() < deadline:
        time.sleep(0.2)
        if "is running at" in (home / "log").read_text(encoding="utf-8"):
            record = next(home.glob("jpserver-*.json"))
            return json.loads(record.read_text(encoding="utf-8"))["port"]
    raise RuntimeError((home / "log").read_text(encoding="utf-8"))

"""A real JupyterLab on the loopback address, with no display, and a browser on it."""

import json
import os
import secrets
import shutil
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import nbformat
from playwright.sync_api import expect, sync_playwright

CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
ROOT = Path(__file__).parents[3]
# The first solve of a fresh install compiles its kernels.
PATIENCE = 90
SERVER_OPTIONS = (
    "--no-browser",
    "--allow-root",
    "--ip=127.0.0.1",
    "--port=0",
    "--LabApp.expose_app_in_browser=True",
    # Each of these would otherwise reach for the network.
    "--LabApp.news_url=None",
    "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
    "--LabApp.extension_manager=readonly",
)
SETTINGS = {
    "apputils-extension/notification": {"fetchNews": "false", "checkForUpdates": False},
    "extensionmanager-extension/plugin": {"enabled": False},
    # Draw cells that are out of sight as well.
    "notebook-extension/tracker": {"windowingMode": "none"},
}


@contextmanager
def server(folder):
    """Serves `folder`, apart from the user's own Jupyter files. Yields the address and the token."""
    private, token = folder / ".jupyter", secrets.token_hex()
    for plugin, values in SETTINGS.items():
        path = private / "config/lab/user-settings/@jupyterlab" / f"{plugin}.jupyterlab-settings"
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(json.dumps(values))
    environment = {name: value for name, value in os.environ.items() if not name.endswith("DISPLAY")}
    environment |= {f"JUPYTER_{kind.upper()}_DIR": str(private / kind) for kind in ("config", "data", "runtime")}
    environment |= {"IPYTHONDIR": str(private / "ipython"), "JUPYTER_TOKEN": token, "PYTHONPATH": str(ROOT)}
    log = private / "server.log"
    with log.open("w") as output:
        command = [sys.executable, "-m", "jupyterlab", *SERVER_OPTIONS]
        process = subprocess.Popen(command, cwd=folder, env=environment, stdout=output, stderr=output)
    try:
        deadline = time.monotonic() + PATIENCE
        while "is running at" not in log.read_text():
            assert process.poll() is None and time.monotonic() < deadline, log.read_text()
            time.sleep(0.1)
        (record,) = (private / "runtime").glob("jpserver-*.json")
        yield f"http://127.0.0.1:{json.loads(record.read_text())['port']}", token
    finally:
        process.terminate()
        process.wait(PATIENCE)


@contextmanager
def notebook(folder, *cells):
    """Yields the page of a notebook in `folder` whose cells have been started."""
    kernel = {"kernelspec": {"name": "python3", "display_name": "Python 3"}}
    document = nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_code_cell, cells)), metadata=kernel)
    nbformat.write(document, folder / "stars.ipynb")
    expect.set_options(timeout=PATIENCE * 1000)
    with server(folder) as (address, token), sync_playwright() as playwright:
        offline = ["--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=[*offline, "--no-proxy-server"])
        page = browser.new_page(viewport={"width": 1280, "height": 720})
        page.set_default_timeout(PATIENCE * 1000)
        page.goto(f"{address}/lab/tree/stars.ipynb?token={token}")
        page.wait_for_function(
            "window.jupyterapp?.shell.currentWidget?.sessionContext?.session?.kernel?.status === 'idle'"
        )
        command(page, "notebook:run-all-cells")
        yield page
        browser.close()


def command(page, name, **arguments):
    page.evaluate("async ([name, args]) => { await jupyterapp.commands.execute(name, args) }", [name, arguments])


def press(bench, label):
    bench.get_by_role("button", name=label, exact=True).click()


def drag(bench, selector, fraction):
    """Drag a slider with the mouse to a fraction of its track."""
    slider, mouse = bench.locator(selector), bench.page.mouse
    slider.locator(".noUi-handle").hover()
    track = slider.locator(".noUi-base").bounding_box()
    mouse.down()
    mouse.move(track["x"] + fraction * track["width"], track["y"] + track["height"] / 2)
    mouse.up()

"""`underlay link` with the programs that users point at it: ping, iperf3, TCP and a browser."""

import json
import random
import signal
import socket
import subprocess
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.commands import Command, table, wait_for
from tests.needs import need_program
from tests.system.namespaces import Namespace
from tests.system.test_report_in_browser import OFFLINE

pytestmark = pytest.mark.system

NEAR, FAR = "10.77.0.1", "10.77.0.2"
PATIENCE_S = 300


@contextmanager
def tunnel(out, *options):
    """Two namespaces whose only way to each other is the link."""
    with Namespace() as lab, Namespace() as near, Namespace() as far, ThreadPoolExecutor(1) as reader:
        arguments = ("link", "live-link", "--locations", "2", "--tun", "su1:su2", "--out", out, *options)
        with Command(*arguments, prefix=lab.command()) as link:
            wait_for(link, "The link is up")
            for side, name, address in ((near, "su1", NEAR), (far, "su2", FAR)):
                lab.ip(f"link set {name} netns {side.pid}")
                side.ip(f"address add {address}/24 dev {name}")
                side.ip(f"link set {name} up")
            ended = reader.submit(link.finish)
            yield near, far, ended
            link.send_signal(signal.SIGINT)
            ended.result()


def started(stack, namespace, *argv):
    process = stack.enter_context(
        subprocess.Popen(namespace.command(*argv), stdout=subprocess.PIPE, text=True)
    )
    stack.callback(process.kill)
    return process


def test_ping_iperf3_and_a_file_cross_the_air(tmp_path):
    ping, iperf3 = need_program("ping", "iputils-ping"), need_program("iperf3", "iperf3")
    content = random.Random(0).randbytes(200_000)
    with tunnel(tmp_path) as (near, far, _), ExitStack() as stack:
        server = started(stack, far, iperf3, "--server", "--one-off", "--forceflush")
        next(line for line in server.stdout if "listening" in line)
        client = started(stack, near, iperf3, "--client", FAR, "--time", "8", "--json")
        pinging = started(stack, near, ping, "-n", "-c", "3", "-w", PATIENCE_S, FAR)

        with near.entered():
            listener = stack.enter_context(socket.create_server((NEAR, 0)))
        with far.entered():
            sender = stack.enter_context(socket.create_connection(listener.getsockname(), PATIENCE_S))
        receiver = stack.enter_context(listener.accept()[0])
        receiver.settimeout(PATIENCE_S)
        sending = stack.enter_context(ThreadPoolExecutor(1)).submit(sender.sendall, content)
        with receiver.makefile("rb") as arriving:
            assert arriving.read(len(content)) == content
        sending.result()

        assert pinging.wait(PATIENCE_S) == 0
        report = json.loads(client.communicate(timeout=PATIENCE_S)[0])
        assert "error" not in report
        assert report["end"]["sum_received"]["bytes"] > 10_000
    (row,) = table(tmp_path)
    assert (row["status"], row["primary_harm"]) == ("ok", "no")


def test_with_the_air_blocked_nothing_arrives(tmp_path):
    ping, blocked = need_program("ping", "iputils-ping"), "emulator.blocked_links=[[su1, su2]]"
    with tunnel(tmp_path, "--set", blocked, "--duration", "0.5") as (near, _, ended), ExitStack() as stack:
        pinging = started(stack, near, ping, "-n", "-q", "-i", "0.2", FAR)
        ended.result()
        pinging.send_signal(signal.SIGINT)
        assert ", 0 received" in pinging.communicate()[0]
    (row,) = table(tmp_path)
    # The pings did go on the air.
    assert float(row["forward_rate_mbps"]) > 0
    assert row["packets_delivered"] == "0"


def test_the_live_page_changes_as_the_link_runs(tmp_path):
    chromium = need_program("chromium", "chromium")
    with sync_playwright() as playwright, Command("link", "live-link", "--live", "--out", tmp_path) as link:
        url = wait_for(link, r"Live page: (\S+)")[1]
        page, faults = playwright.chromium.launch(executable_path=chromium, args=OFFLINE).new_page(), []
        page.on("console", lambda message: faults.append(message.text))
        page.on("pageerror", lambda error: faults.append(str(error)))
        page.on("request", lambda request: request.url.startswith(url) or faults.append(request.url))
        page.set_default_timeout(1000 * PATIENCE_S)
        page.goto(url)

        for title in ("goodput", "PHY rate", "Primary INR", "Spectrum", "Constellation"):
            canvas = page.locator("#current figure", has_text=title).first.locator("canvas")
            drawn = canvas.evaluate("canvas => canvas.toDataURL()")
            while canvas.evaluate("canvas => canvas.toDataURL()") == drawn:
                assert link.poll() is None
                page.wait_for_timeout(200)
        expect(page.locator("#origin")).to_contain_text("emulated")
        expect(page.locator("#state")).to_have_text("Live")
        assert faults == []

        link.send_signal(signal.SIGINT)
        expect(page.locator("#state")).to_have_text("Finished", timeout=1000 * PATIENCE_S)
        link.finish()

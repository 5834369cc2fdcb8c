import re
import signal
import subprocess

from playwright.sync_api import expect

from sunmesh.mqtt.embedded_broker import free_loopback_address
from tests.samples import SUNMESH


def test_the_demo_can_be_watched_until_ctrl_c(visit, tmp_path, monkeypatch):
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    listen = free_loopback_address()
    command = [SUNMESH, "demo", "--watch", "--listen", listen]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    ) as demo:
        try:
            assert any(f"http://{listen}/" in line for line in demo.stdout), demo.stderr.read()
            page = visit(f"http://{listen}/")
            page.locator("#motes").get_by_role("link", name="elm").click()

            expect(page.locator("#summary")).to_contain_text("12 of 12 motes")
            expect(page.locator("#map .nodes a")).to_have_count(13)
            expect(page.locator('#map .hops [data-key^="larch/"]').first).to_be_attached()
            expect(page.locator("#events")).to_contain_text("elm is online")
            expect(page.locator(".explanation")).to_contain_text("elm has harvested")
            for title in ("Battery", "Energy", "Data", "probe_1"):
                chart = page.get_by_role("img", name=f"Chart: {title}")
                expect(chart.locator(".js-line").first).to_be_attached()
            clock = page.locator("#clock time")
            expect(clock).to_have_text(re.compile(r"\d Jun"))
            expect(clock).not_to_have_text(clock.text_content())
            page.close()

            demo.send_signal(signal.SIGINT)
            assert (demo.wait(60), demo.stderr.read()) == (0, "")
            assert list(tmp_path.iterdir()) == []
        finally:
            demo.kill()

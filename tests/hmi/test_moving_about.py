"""Getting about the page, on any screen. Real Chromium, on made-up outputs."""

import re
import select
import socket
import socketserver
import threading
from contextlib import ExitStack, contextmanager, suppress
from urllib.parse import urlsplit

import pytest
from msgspec.structs import replace
from playwright.sync_api import expect

from spallcast.connectors.http_settings import HttpSettings
from spallcast.connectors.vitals import Vitals
from spallcast.hmi import serve
from spallcast.messages.outputs import Diagnosis, Listed
from support.archives import writer
from support.brokers import wait_for
from support.outputs import FORECAST, START_S, alert, entry, life, point, spectra, standing, status
from support.pages import wait_for_ink
from support.recipients import tls_of

TOKEN = "a-token-for-the-tests"
# The words of a view that are broken over two lines.
BROKEN = """() => {
    const view = document.querySelector("main:not([hidden])");
    const texts = document.createTreeWalker(view, NodeFilter.SHOW_TEXT);
    const broken = [];
    while (texts.nextNode()) {
        for (const word of texts.currentNode.data.matchAll(/[A-Za-z]{2,}/g)) {
            const range = new Range();
            range.setStart(texts.currentNode, word.index);
            range.setEnd(texts.currentNode, word.index + word[0].length);
            if (range.getClientRects().length > 1) broken.push(word[0]);
        }
    }
    return broken;
}"""
WIDTHS_IN_PRINT = """() => matchMedia("print").addEventListener("change", ({ matches }) => {
    const width = (selector) => document.querySelector(selector).clientWidth;
    if (matches) queueMicrotask(() => (window.widths = ["#trend .uplot", "body"].map(width)));
})"""


@pytest.fixture
def site(tmp_path, request):
    writing = writer(tmp_path / "archive")
    due = {"action": "replace", "due": "2026-03-05T08:00:00Z", "machine": "P-101"}
    for number in range(60):
        name = f"line/pump{number:02}"
        worn = alert(name, name, level="replace", **due)
        fields = {"alert": "replace", "rul_s": FORECAST, "labels": {"asset": f"A-{number}"}}
        writing.write_batch([worn, standing(worn), status(name, **due | fields), life(9, name)])
        writing.write_batch(
            [point(START_S, 1, name), spectra("now", 1, name), entry("shelve", name)]
        )
    writing.write_batch([point(START_S + 60 * n, 1, "line/pump01") for n in range(100)])
    reason = "nothing has come since 2026-03-01T21:14:00Z"
    writing.write_batch([status("silent", quality="stale", reason=reason)])
    writing.write_batch([status("fan", machine="F-2")])
    ended = life(9, "renewed", ended_s=START_S + 600)
    writing.write_batch([ended, spectra("now", 1, "renewed"), status("renewed", life=2)])
    writing.write_batch([point(START_S + 86_400 + 60 * n, 1 + n % 2, "fan") for n in range(100)])
    (tmp_path / "token").write_text(TOKEN)
    token = {"token_file": tmp_path / "token"} if hasattr(request, "param") else {}
    with serve(
        HttpSettings(listen="127.0.0.1:0", **token),
        tmp_path / "archive",
        lambda: Vitals(connected=True, broker_silent=bool(token)),
        print,
        listed=lambda: {"spare": Listed()},
        notice=lambda: "Time runs fast",
    ) as url:
        yield url


def test_back_and_reload_keep_the_scroll_the_search_the_filter_and_the_focus(page, site):
    page.goto(site)
    page.get_by_label("Search").fill("asset: A-")
    page.get_by_role("button", name="Replace 60").click()
    link = page.get_by_role("link", name="line/pump40")
    link.focus()
    scroll = page.evaluate("scrollY")
    assert scroll > 1000
    for way_back in (page.go_back, page.locator("#bearing a.back").click, page.reload):
        if way_back != page.reload:
            page.keyboard.press("Enter")
            expect(page.locator("#identity h1")).to_be_visible()
            assert page.evaluate("scrollY") == 0
        way_back()
        expect(link).to_be_focused()
        assert page.evaluate("scrollY") == scroll
        expect(page.get_by_label("Search")).to_have_value("asset: A-")
        expect(page.get_by_role("button", name="Replace 60")).to_have_attribute(
            "aria-pressed", "true"
        )


def test_every_view_fits_a_small_screen_with_its_dates_and_whole_words(page, site):
    views = {"alerts": "alert-list", "plan": "plan", "?bearing=line/pump01": "known", "": "fleet"}
    for place, view in views.items():
        page.goto(f"{site}#/{place}")
        expect(page.locator(f"#{view}")).to_be_visible()
        for width in (820, 360):
            page.set_viewport_size({"width": width, "height": 800})
            assert page.evaluate("document.documentElement.scrollWidth") <= width
            assert page.evaluate(BROKEN) == []
            assert view != "fleet" or page.locator("#rows .due").first.is_visible()
    expect(page.locator("#rows .due").first).to_have_text("Due5 Mar 2026Overdue")


def test_a_thousand_bearings_come_a_page_at_a_time(page, tmp_path):
    worn, writing = status("site/0777", alert="watch"), writer(tmp_path / "archive")
    writing.write_batch([*(status(f"site/{n:04}") for n in range(1000)), worn])
    with serve(HttpSettings(listen="127.0.0.1:0"), tmp_path / "archive", Vitals, print) as url:
        page.set_viewport_size({"width": 768, "height": 1024})
        page.goto(url)
        expect(page.locator("#shown")).to_have_text("The 100 most urgent of 1,000")
        rows = page.locator("#rows tr")
        expect(rows.first).to_contain_text("site/0777")
        assert page.evaluate("document.documentElement.scrollWidth") <= 768
        page.locator("#more").click()
        expect(rows).to_have_count(500)
        page.locator("#search").fill("0999")
        expect(rows.locator("a")).to_have_text(["site/0999"])


def test_a_printed_trend_is_named_and_reaches_its_last_reading(page, site):
    page.goto(f"{site}#/?bearing=line/pump01")
    wait_for_ink(page, "trend")
    page.evaluate(WIDTHS_IN_PRINT)
    page.pdf(format="A4")
    chart, paper = page.evaluate("widths")
    assert 0.8 * paper < chart <= paper < 800
    page.emulate_media(media="print")
    expect(page.locator("#indicator")).to_be_visible()


@pytest.mark.parametrize("site", ["with a token"], indirect=True)
def test_signing_in_opens_the_link_in_the_browsers_zone_and_there_is_a_way_out(browser, site):
    with browser.new_context(locale="en-GB", timezone_id="Europe/Berlin") as context:
        page = context.new_page()
        page.goto(f"{site}#/?bearing=silent")
        for token in ("a slip", TOKEN):
            expect(page.get_by_text("That is not the token")).to_be_visible(visible=token == TOKEN)
            page.get_by_label("Token").fill(token)
            page.get_by_role("button", name="Sign in").click()
        expect(page.locator("#summary")).to_contain_text(re.compile("since 1 Mar 2026,? 22:14"))
        expect(page.locator("#banner")).to_contain_text("The broker is silent")
        expect(page.locator("#notice")).to_have_text("Time runs fast")
        page.goto(f"{site}#/?bearing=spare")
        expect(page.locator("#unknown")).to_contain_text("has never been heard")
        page.get_by_role("button", name="Sign out").click()
        expect(page.get_by_label("Token")).to_be_visible()
        assert context.request.get(f"{site}api/fleet").status == 401
        page.goto(f"{site}api/report")
        page.get_by_label("Token").fill(TOKEN)
        page.keyboard.press("Enter")
        expect(page.get_by_role("link", name="Report to print")).to_be_visible()
        page.set_viewport_size({"width": 600, "height": 500})
        page.goto(f"{site}#/")
        page.locator("#rows").get_by_role("link", name="line/pump40").focus()
        assert page.evaluate("scrollY") > 1000
        expect(page.locator("#banner")).to_be_in_viewport()
        page.emulate_media(media="print")
        expect(page.locator("nav")).to_be_hidden()


@contextmanager
def behind_tls(url, folder):
    """A proxy on loopback that ends TLS, and passes all else on as it is."""
    context, port = tls_of(folder), urlsplit(url).port

    class Relay(socketserver.BaseRequestHandler):
        def handle(self):
            with suppress(OSError), ExitStack() as links:
                outer = links.enter_context(context.wrap_socket(self.request, server_side=True))
                inner = links.enter_context(socket.create_connection(("127.0.0.1", port)))
                while True:
                    source = select.select([outer, inner], [], [])[0][0]
                    if not (data := source.recv(1 << 16)):
                        return
                    (inner if source is outer else outer).sendall(data)

    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), Relay) as proxy:
        proxy.daemon_threads = True
        threading.Thread(target=proxy.serve_forever, args=(0.05,), daemon=True).start()
        yield f"https://127.0.0.1:{proxy.server_address[1]}/"
        proxy.shutdown()


@pytest.mark.parametrize("site", ["with a token"], indirect=True)
def test_signing_in_and_out_works_through_a_tls_proxy(browser, site, tmp_path):
    with (
        behind_tls(site, tmp_path) as url,
        browser.new_context(ignore_https_errors=True) as context,
    ):
        page = context.new_page()
        page.goto(f"{url}#/plan")
        page.get_by_label("Token").fill(TOKEN)
        page.keyboard.press("Enter")
        expect(page.locator("#plan .jobs tr")).to_have_count(1)
        assert [cookie["secure"] for cookie in context.cookies()] == [True]
        page.get_by_role("button", name="Sign out").click()
        expect(page.get_by_label("Token")).to_be_visible()


def test_a_life_that_never_was_or_has_no_spectra_yet_is_said_to_be_so(page, site):
    for asked in ("99", "abc"):
        page.goto(f"{site}#/?bearing=line/pump01&life={asked}")
        expect(page.locator("#earlier")).to_contain_text(f"Nothing is kept of a life “{asked}”")
        expect(page.locator("#measured")).to_have_text("100 measurements")
    page.goto(f"{site}#/?bearing=renewed")
    expect(page.locator("#no-spectra")).to_have_text("No spectra of this life yet.")


def test_a_finger_zooms_a_chart(browser, site):
    with browser.new_context(has_touch=True, viewport={"width": 400, "height": 2000}) as context:
        page = context.new_page()
        page.goto(f"{site}#/?bearing=line/pump01")
        expect(page.locator("#measured")).to_have_text("100 measurements")
        box, screen = page.locator("#trend .u-over").bounding_box(), context.new_cdp_session(page)
        for kind, share in (("Start", 0.25), ("Move", 0.4), ("Move", 0.5), ("End", 0.5)):
            at = {"x": box["x"] + share * box["width"], "y": box["y"] + 50}
            screen.send("Input.dispatchTouchEvent", {"type": f"touch{kind}", "touchPoints": [at]})
        expect(page.locator("#measured")).to_have_text(re.compile(r"^2\d measurements"))


def drag_over_the_second_quarter(page, chart):
    expect(chart).to_be_visible()
    width = chart.bounding_box()["width"]
    chart.hover(position={"x": 0.25 * width, "y": 50})
    page.mouse.down()
    chart.hover(position={"x": 0.5 * width, "y": 50})
    page.mouse.up()


def test_a_drag_zooms_a_trend_until_a_double_click_or_the_next_machine(page, site):
    page.goto(f"{site}#/?bearing=line/pump01")
    measured, chart = page.locator("#measured"), page.locator("#trend .u-over")
    expect(measured).to_have_text("100 measurements")
    drag_over_the_second_quarter(page, chart)
    expect(measured).to_have_text("25 measurements")
    chart.dblclick()
    expect(measured).to_have_text("100 measurements")

    page.goto(f"{site}#/?machine=P-101")
    drag_over_the_second_quarter(page, page.locator("#points .u-over").first)
    page.goto(f"{site}#/?machine=F-2")
    expect(page.locator("#machine h1")).to_have_text("F-2")
    wait_for_ink(page, "points section:first-child")


DRAWN = """
window.drawn = new Set();
const { fillText } = CanvasRenderingContext2D.prototype;
CanvasRenderingContext2D.prototype.fillText = function (text, ...rest) {
  drawn.add(text);
  fillText.call(this, text, ...rest);
};
"""


def test_the_page_names_the_fault_and_marks_shafts_meshes_and_vanes(page, tmp_path):
    shown = spectra("now", 0, "box")
    top_hz = shown.velocity_mm_s.step_hz * shown.velocity_mm_s.amplitudes.shape[1]
    marks = {"shaft": 0.1, "shaft_1": 0.35, "vanes": 0.6, "mesh_1": 0.8}
    shown = replace(shown, marks_hz={name: share * top_hz for name, share in marks.items()})
    archive = writer(tmp_path / "archive")
    archive.write_batch([status("box", diagnosis=Diagnosis(machine_fault="gear")), shown])
    page.add_init_script(DRAWN)
    with serve(HttpSettings(listen="127.0.0.1:0"), tmp_path / "archive", Vitals, print) as url:
        page.goto(f"{url}#/?bearing=box")
        expect(page.locator("#summary")).to_contain_text("Machine faultGear")
        page.locator("#velocity").scroll_into_view_if_needed()
        wait_for(lambda: {"Shaft 1", "Mesh 1", "Vane pass"} <= {*page.evaluate("[...drawn]")})

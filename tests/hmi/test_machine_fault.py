"""The machine's fault and its lines, on a bearing's page."""

from msgspec.structs import replace
from playwright.sync_api import expect

from spallcast.connectors.archive import ArchiveWriter
from spallcast.connectors.http_settings import HttpSettings
from spallcast.connectors.vitals import Vitals
from spallcast.hmi import serve
from spallcast.messages.outputs import Diagnosis
from support.outputs import spectra, status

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
    archive = ArchiveWriter(tmp_path / "archive")
    archive.write_batch([status("box", diagnosis=Diagnosis(machine_fault="gear")), shown])
    page.add_init_script(DRAWN)
    with serve(HttpSettings(listen="127.0.0.1:0"), tmp_path / "archive", Vitals, print) as url:
        page.goto(url)
        page.get_by_role("link", name="box").click()
        expect(page.locator("#summary")).to_contain_text("Machine faultGear")
        page.locator("#velocity").scroll_into_view_if_needed()
        for _ in range(100):
            if {"Shaft 1", "Mesh 1", "Vane pass"} <= set(drawn := page.evaluate("[...drawn]")):
                break
            page.wait_for_timeout(50)
        assert {"Shaft 1", "Mesh 1", "Vane pass"} <= set(drawn)

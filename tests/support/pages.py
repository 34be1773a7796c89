"""What a person does on the page, and sees there."""

from playwright.sync_api import expect

from .brokers import wait_for

# The number of a chart's pixels that have the dark colour of data.
INK = """canvas => {
    const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
    let inked = 0;
    for (let at = 0; at < data.length; at += 4) {
        inked += data[at + 3] > 99 && data[at] < 72 && data[at + 2] - data[at] > 24;
    }
    return inked;
}"""


def press(page, name):
    page.locator("#commands").get_by_role("button", name=name).click()


def confirm(page):
    page.locator("#confirm").click()


def wait_for_ink(page, *charts):
    for chart in charts:
        canvas = page.locator(f"#{chart} canvas")
        expect(canvas).to_be_visible()
        wait_for(lambda canvas=canvas: canvas.evaluate(INK) > 50, f"a line in #{chart}")

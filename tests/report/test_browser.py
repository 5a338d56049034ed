import os
import shutil

import pytest
from selenium import webdriver
from selenium.webdriver.common.by import By

import linkmill

pytestmark = pytest.mark.browser

MARKUP = ['<img src=x onerror="document.title=1">', "</script><script>document.title=1</script>"]
EDGES = [(f"page{i}", MARKUP[i % 2]) for i in range(11)] + [
    ("page2", "page10"),
    (MARKUP[0], "{{7*7}}"),
]
FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync --no-proxy-server"
)


@pytest.fixture(scope="module")
def browser():
    program, driver = shutil.which("chromium"), shutil.which("chromedriver")
    assert program and driver, "install chromium and chromedriver"
    options = webdriver.ChromeOptions()
    options.binary_location = program
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    for flag in FLAGS.split() + ["--no-sandbox"] * (os.geteuid() == 0):
        options.add_argument(flag)
    options.add_argument("--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1")
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as chromium:
        yield chromium


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    path = tmp_path_factory.mktemp("report") / "run.html"
    return path, linkmill.trustrank(EDGES, ["page1"], report=path)


@pytest.fixture
def page(browser, run):
    browser.get(run[0].as_uri())
    return browser


def listed(page, rows="tr"):
    cells = page.find_elements(By.CSS_SELECTOR, f"#top tbody {rows} td:nth-child(2)")
    return [cell.text for cell in cells if cell.is_displayed()]


def test_names_stay_text_and_nothing_is_fetched(page, run):
    assert listed(page) == [row.node for row in run[1]]
    assert page.title == "TrustRank of the pairs"
    assert page.execute_script("return performance.getEntriesByType('resource')") == []
    assert page.execute_script("return [...document.images].every(i => i.naturalWidth > 0)")
    assert page.get_log("browser") == []


def test_suspects_are_marked(page, run):
    suspects = [row.node for row in run[1] if row.spam_mass > 0.9]
    assert MARKUP[0] in suspects and MARKUP[1] not in suspects
    assert listed(page, "tr.suspect") == suspects


def test_columns_sort_both_ways(page, run):
    trust = run[1].to_dict("trust")
    button = page.find_element(By.XPATH, "//button[text()='trust']")
    for descending in (True, False):
        button.click()
        assert [trust[node] for node in listed(page)] == sorted(trust.values(), reverse=descending)


def test_search_keeps_the_matching_rows(page):
    page.find_element(By.CSS_SELECTOR, "#top input").send_keys("PAGE1")
    assert sorted(listed(page)) == ["page1", "page10"]

"""The explorer in real Chromium, against real servers."""

import contextlib
import json
import os
import shutil
import sys
from xml.etree import ElementTree

import numpy as np
import pytest
from playwright.sync_api import expect

import slingdb
from tests.graphs import random_edges
from tests.processes import run
from tests.server.servers import serve, serving
from tools.browser import chromium, chromium_path

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(chromium_path() is None, reason="Chromium is not installed"),
]
needs_curl = pytest.mark.skipif(shutil.which("curl") is None, reason="curl is not installed")
expect.set_options(timeout=30_000)

ODD = 'it\'s $(echo x) "a&b=c" #1+ <i>50%</i> é'
MARKUP = '<img src=x onerror="document.title=1"></svg><script>document.title=1</script>&amp;'
TITLES = {"tea": "Green tea", "jam": MARKUP, "figs": "Dried figs " + "w" * 200, ODD: "Oddity"}
LIKES = {
    "ann": ["tea", "jam"],
    "bob": ["tea", "jam", "figs"],
    "eve": ["tea", "figs", ODD, "rye"],
    "joe": ["rye", ODD],
    "sam": ["kale"],
}
TOKEN = "sésame-42"
MOUNTED = """
import socket, sys, uvicorn
from starlette.applications import Starlette
from starlette.routing import Mount
from slingdb.server import create_app
app = Starlette(routes=[Mount("/shop/alike", create_app(sys.argv[1]))])
listener = socket.create_server(("127.0.0.1", 0))
print("Serving at http://127.0.0.1:%d" % listener.getsockname()[1], file=sys.stderr, flush=True)
uvicorn.Server(uvicorn.Config(app, log_level="warning")).run([listener])
"""


def address(server):
    return f"http://{server.host}:{server.port}/"


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    path = tmp_path_factory.mktemp("shop")
    edges = [(user, item) for user, items in LIKES.items() for item in items]
    slingdb.build(edges, path, bipartite=("user", "item"), names=TITLES).close()
    return path


@pytest.fixture(scope="module")
def index(path):
    with slingdb.open(path) as index:
        yield index


@pytest.fixture(scope="module")
def shop(path):
    with serve(path) as server:
        yield address(server)


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture
def page(browser):
    """No test may raise an error in the page, or break its security policy."""
    faults = []
    with browser.new_context() as context:
        page = context.new_page()
        page.on("pageerror", faults.append)
        page.on("console", lambda message: faults.append(message.text))
        yield page
    assert [fault for fault in faults if "Failed to load resource" not in str(fault)] == []


def expect_ranking(page, best):
    assert best.nodes
    expect(page.locator("#rows .caption bdi:last-child")).to_have_text(list(map(str, best.nodes)))
    expect(page.locator(".score")).to_have_text([f"{score:#.3g}" for score in best.scores])


def row(page, text):
    return page.locator("#rows .row").filter(has_text=text)


def unfold_walks(page):
    page.get_by_text("Where the score comes from").click()
    expect(page.locator(".picture")).to_be_visible()
    expect(page.locator(".picture")).to_have_js_property("naturalWidth", 400)


def curl_answers(page, **variables):
    lines = page.locator("#curl").text_content().splitlines()
    environment = os.environ | {"no_proxy": "127.0.0.1"} | variables
    return [json.loads(run("sh", "-c", line, env=environment).stdout) for line in lines]


def hold(page, pattern):
    """The requests that match wait in this list."""
    held = []
    page.route(pattern, lambda route: held.append(route))
    return held


def test_from_the_first_page_to_a_reason_and_on_and_back(page, shop, index):
    page.goto(shop)
    expect(page.locator("#suggestions h2")).to_have_text(["item", "user"])
    page.get_by_role("link", name="Green tea").click()
    best = index.top_k("item:tea", popularity=0.25)
    expect_ranking(page, best)
    widths = np.array([bar.bounding_box()["width"] for bar in page.locator(".bar span").all()])
    assert widths / widths[0] == pytest.approx(best.scores / best.scores[0], abs=0.01)
    row(page, "item:rye").locator(".opener").click()
    summary = index.explain("item:tea", "item:rye").summary
    expect(page.locator(".why > p").first).to_have_text("“Green tea” and “item:rye” have 1 user in common.")
    expect(page.locator(".picture")).to_be_hidden()
    unfold_walks(page)
    expect(page.locator(".walks p")).to_have_text(summary)
    page.locator(".why a").click()
    expect_ranking(page, index.top_k("item:rye", popularity=0.25))
    page.go_back()
    expect(page.locator(".walks p")).to_have_text(summary)
    page.reload()
    expect(page.locator(".walks p")).to_have_text(summary)
    expect(page.locator("#subject")).to_have_text("Green tea item:tea")


def test_tags_filter_the_lists_and_stay_text(page, tmp_path):
    edges = [(user, item) for user, items in LIKES.items() for item in items]
    tags = {MARKUP: ["jam", "figs", "rye"], ODD: ["figs"]}
    index = slingdb.build(edges, tmp_path, bipartite=("user", "item"), names=TITLES, tags=tags)
    with serve(tmp_path) as server:
        page.goto(f"{address(server)}#node=item:tea")
        menu = page.get_by_label("Filter by tag")
        expect(menu.locator("option")).to_have_text(["Filter by tag", *[f"{MARKUP} (3)", f"{ODD} (1)"] * 2])
        menu.select_option(index=1)
        expect_ranking(page, index.top_k("item:tea", popularity=0.25, tags=[MARKUP]))
        menu.select_option(index=4)
        page.reload()
        best = index.top_k("item:tea", popularity=0.25, among=["jam", "rye"])
        expect_ranking(page, best)
        expect(page.locator("#chosen-tags bdi")).to_have_text([MARKUP, ODD])
        assert page.title() != "1"
        page.set_viewport_size({"width": 360, "height": 700})
        assert page.evaluate("document.documentElement.scrollWidth") <= 360
        if shutil.which("curl"):
            assert curl_answers(page)[0]["nodes"] == best.nodes
        page.get_by_label(f"Remove the filter {MARKUP}").click()
        expect_ranking(page, index.top_k("item:tea", popularity=0.25, exclude_tags=[ODD]))
        page.goto(f"{address(server)}#node=user:bob&show=recommended&tags=<b>old")
        expect(page.locator("#status")).to_contain_text("there is no tag '<b>old'")
        page.get_by_label("Remove the filter <b>old").click()
        menu.select_option(index=1)
        expect_ranking(page, index.recommend("user:bob", among=["rye"]))


def test_the_slider_ranks_again_and_is_one_step_for_back(page, shop, index):
    page.goto(f"{shop}#node=item:jam")
    for popularity in (0, 1):
        page.get_by_label("Popularity").fill(str(popularity))
        expect_ranking(page, index.top_k("item:jam", popularity=popularity))
    page.go_back()
    expect_ranking(page, index.top_k("item:jam", popularity=0.25))


def test_a_row_says_how_popularity_leads_from_the_score_to_its_own(page, shop, index):
    page.goto(f"{shop}#node=item:jam&why=item:tea&popularity=0.5")
    told = page.locator(".why > p").last
    expect(told).to_contain_text(f"Their score is {index.pair('item:jam', 'item:tea'):.3g}.")
    shown = row(page, "item:tea").locator(".score").text_content()
    expect(told).to_contain_text(f"by 1.73, its 3 users to the power 0.5, which gives {shown}.")
    page.get_by_label("Popularity").fill("0")
    expect(told).not_to_contain_text("Popularity")


def test_a_recommendation_names_the_own_items_most_like_it(page, shop, index):
    page.goto(f"{shop}#node=user:bob")
    page.get_by_role("link", name="Recommendations").click()
    expect_ranking(page, index.recommend("user:bob"))
    row(page, "item:rye").locator(".opener").click()
    fans = {item: sum(item in items for items in LIKES.values()) for item in LIKES["bob"]}
    first, second, _ = sorted(
        fans, key=lambda item: -index.pair("item:rye", f"item:{item}") * fans[item] ** 0.25
    )
    expect(page.locator(".why > p").first).to_have_text(
        f"Because of “{TITLES[first]}” and “{TITLES[second]}”."
    )
    expect(page.locator(".walks p")).to_have_text(index.explain(f"item:{first}", "item:rye").summary)


def test_an_empty_list_of_recommendations_says_why(page, shop):
    page.goto(f"{shop}#node=item:kale&show=recommended")
    expect(page.locator("#status")).to_contain_text("items most like this one have no users that it lacks")


def test_a_node_shows_its_in_neighbors(page, shop):
    page.goto(f"{shop}#node=user:ann")
    page.get_by_text("2 items").click()
    expect(page.locator("#neighbors a")).to_have_text([MARKUP, "Green tea"])
    page.locator("#neighbors a").last.click()
    expect(page.locator("#neighbors a")).to_have_text(["user:ann", "user:bob", "user:eve"])


def test_more_rows_never_repeat_or_reorder(page, tmp_path):
    index = slingdb.build(random_edges(0, 600, 6000), tmp_path / "ties")
    with serve(tmp_path / "ties") as server:
        page.goto(f"{address(server)}#node=0")
        labels = page.locator("#rows .caption")
        expected = []
        for more in (10, 10, 20):
            if expected:
                page.get_by_role("button", name="Show more").click()
            expected += index.top_k(0, more, exclude=expected, popularity=0.25).nodes
            expect(labels).to_have_text(list(map(str, expected)))
        assert len(set(expected)) == 40
        page.reload()
        expect(labels).to_have_text(list(map(str, expected)))
        page.go_back()
        expect(labels).to_have_text(list(map(str, expected[:10])))


def test_a_basket_is_collected_ranked_and_emptied(page, shop, index):
    page.goto(f"{shop}#node=item:tea")
    page.get_by_role("button", name="In the basket: Green tea").click()
    row(page, "item:rye").locator(".collect").click()
    row(page, "item:figs").get_by_role("link").click()
    page.get_by_role("link", name="More like these").click()
    members = ["item:tea", "item:rye"]
    expect_ranking(page, index.top_k(slingdb.Basket(members), popularity=0.25))
    row(page, "Oddity").locator(".opener").click()
    expect(page.locator(".walks p")).to_have_text(index.explain("item:rye", f"item:{ODD}").summary)
    page.get_by_role("link", name="Recommendations").click()
    page.reload()
    expect_ranking(page, index.recommend(slingdb.NewNode(members)))
    expect(page.locator("#members a")).to_have_text(["Green tea", "item:rye"])
    page.get_by_role("button", name="Empty").click()
    expect(page.locator("#suggestions")).to_contain_text("Green tea")


def test_markup_stays_text(page, shop):
    page.goto(shop)
    page.locator("#search").fill("<img")
    expect(page.locator("#matches bdi").first).to_have_text(MARKUP)
    page.locator("#matches li").click()
    page.locator("#subject-actions button").click()
    with page.expect_response("**/explain?*") as explained:
        row(page, "Oddity").locator(".opener").click()
    expect(page.locator(".why p").first).to_contain_text(MARKUP)
    expect(page.locator(".walks p")).to_contain_text(MARKUP)
    expect(page.locator("#members a")).to_have_text(MARKUP)
    expect(row(page, "Oddity").locator(".label")).to_have_text(f"item:{ODD}")
    expect(page).to_have_title(f"{MARKUP} · slingdb")
    assert page.locator("main script, main i, main svg, main img:not(.picture)").count() == 0
    assert MARKUP in "".join(ElementTree.fromstring(explained.value.json()["svg"]).itertext())


def test_the_policy_refuses_markup_from_strings(browser, shop):
    with contextlib.closing(browser.new_page()) as page:
        assert "default-src 'none'" in page.goto(shop).headers["content-security-policy"]
        with pytest.raises(Exception, match="TrustedHTML"):
            page.evaluate("document.body.innerHTML = '<b>bold</b>'")


@needs_curl
def test_curl_lines_give_what_is_on_screen(page, shop, index):
    page.goto(f"{shop}#node=item:tea&why=item:rye")
    row(page, "Oddity").get_by_role("link").click()
    row(page, "item:rye").locator(".opener").click()
    unfold_walks(page)
    ranking, explanation = curl_answers(page)
    assert ranking["nodes"] == index.top_k(f"item:{ODD}", popularity=0.25).nodes
    assert explanation["score"] == index.pair(f"item:{ODD}", "item:rye")


@needs_curl
def test_a_long_basket_is_posted_and_unknown_members_are_named(page, shop, index):
    gone = "it's-gone" * 300
    page.goto(f"{shop}#of=basket&basket=item:tea&basket={gone}")
    expect(page.locator("#status")).to_have_text(f"Not in the index: {gone}.")
    expect(page.locator("#curl")).to_contain_text("/top' -d ")
    [answer] = curl_answers(page)
    assert (answer["nodes"], answer["unknown"]) == (index.top_k("item:tea", popularity=0.25).nodes, [gone])


def test_by_keyboard_alone(page, shop, index):
    page.goto(shop)
    expect(page.locator("#search")).to_be_focused()
    page.keyboard.type("user:")
    expect(page.locator("#matches li")).to_have_text(index.find("user:"))
    page.keyboard.press("ArrowDown")
    page.keyboard.press("Enter")
    expect(page.locator("#subject")).to_have_text(index.find("user:")[1])
    page.keyboard.type("/green\n")  # without waiting for the matches
    best = index.top_k("item:tea", popularity=0.25)
    expect_ranking(page, best)
    expect(page.locator("#neighbors")).to_be_visible()
    for key in ["Tab"] * 6 + ["Enter"]:  # past the basket's button, the neighbours, two tabs and the slider
        page.keyboard.press(key)
    expect(page.locator(".why summary")).to_be_visible()
    for key in ("Tab", "Space", "Tab", "Enter"):
        page.keyboard.press(key)
    expect_ranking(page, index.top_k(best.nodes[0], popularity=0.25))
    expect(page.locator("#members li")).to_have_count(1)
    expect(page.locator("#subject")).to_be_focused()


def test_a_search_keeps_to_the_chosen_side(page, shop, index):
    page.goto(shop)
    page.locator("#search").fill("e")
    page.locator("#side").select_option("user")
    expect(page.locator("#matches li")).to_have_text(index.find("e", side="user"))


def test_it_fits_a_phone(page, shop):
    page.set_viewport_size({"width": 320, "height": 640})
    page.goto(f"{shop}#node=item:figs&why=item:jam&basket=item:figs&basket=item:jam&basket=item:tea")
    unfold_walks(page)
    assert page.evaluate("document.documentElement.scrollWidth") <= 320
    picture = page.locator(".picture").bounding_box()
    assert 0 <= picture["x"] < picture["x"] + 260 < picture["x"] + picture["width"] <= 320
    expect(page.locator("#members a")).to_have_text([TITLES["figs"], MARKUP, "Green tea"])
    for member in page.locator("#members li").all():
        expect(member).to_be_in_viewport(ratio=0.99)


def test_loading_no_results_and_errors(page, shop, index):
    page.goto(f"{shop}#node=item:kale&k=many&popularity=-3")
    expect(page.locator("#status")).to_contain_text("Nothing is similar")
    page.locator("#search").fill("zzzz")
    expect(page.locator("#search-status")).to_have_text("Nothing matches “zzzz”.")
    page.goto(f"{shop}#node=nobody")
    expect(page.locator("#status .error")).to_contain_text("nobody")
    held = hold(page, "**/top?*")
    with page.expect_request("**/top?*"):
        page.goto(f"{shop}#node=item:tea")
    expect(page.locator("#status")).to_have_text("Loading…")
    held[0].abort()
    expect(page.locator("#status .error")).to_have_text("The server cannot be reached.")
    page.unroute("**/top?*")
    page.get_by_role("button", name="Try again").click()
    expect_ranking(page, index.top_k("item:tea", popularity=0.25))


def test_an_answer_that_is_overtaken_is_given_up(page, shop, index):
    page.goto(shop)
    hold(page, "**/nodes?text=green*")
    hold(page, "**/top?node=item:tea*")
    with page.expect_request("**/nodes?text=green*"):
        page.locator("#search").fill("green")
    with page.expect_event("requestfailed", lambda request: "green" in request.url):
        page.locator("#search").fill("rye")
    expect(page.locator("#matches li")).to_have_text(["item:rye"])
    with page.expect_request("**/top?node=item:tea*"):
        page.goto(f"{shop}#node=item:tea")
    with page.expect_event("requestfailed", lambda request: "top?node=item:tea" in request.url):
        page.goto(f"{shop}#node=item:rye")
    expect_ranking(page, index.top_k("item:rye", popularity=0.25))
    expect(page.locator("#status")).to_be_empty()


def test_big_integer_labels_keep_every_digit(page, tmp_path):
    first = 2**63 - 40
    index = slingdb.build([(0, first + step) for step in range(30)], tmp_path / "big")
    with serve(tmp_path / "big") as server:
        page.goto(address(server))
        expect(page.locator("#suggestions a")).to_have_count(12)
        page.locator("#search").fill(str(first + 1))
        page.keyboard.press("Enter")
        expect_ranking(page, index.top_k(first + 1, popularity=0.25))
        page.get_by_role("button", name="Show more").click()
        expect_ranking(page, index.top_k(first + 1, 20, popularity=0.25))
        page.goto(f"{address(server)}#of=basket&basket={first + 3}&why={first + 2}")
        expect(page.locator(".walks p")).to_have_text(index.explain(first + 3, first + 2).summary)


@needs_curl
def test_with_a_token_behind_a_prefix(page, path, index):
    asked = []
    page.on("request", lambda request: asked.append(request.url))
    with serving(sys.executable, "-c", MOUNTED, path, SLINGDB_TOKEN=TOKEN) as server:
        base = f"{address(server)}shop/alike/"
        page.goto(f"{base}#node=item:tea")
        expect(page.locator("#token")).to_be_focused()
        assert "Green tea" not in page.content()
        page.keyboard.type("wrong\n")
        expect(page.get_by_role("alert")).to_have_text("The server refused that token.")
        page.keyboard.type(f"{TOKEN}\n")
        best = index.top_k("item:tea", popularity=0.25)
        expect_ranking(page, best)
        page.reload()
        expect_ranking(page, best)
        assert curl_answers(page, SLINGDB_TOKEN=TOKEN)[0]["nodes"] == best.nodes
        assert "same-42" not in "".join([page.url, page.content(), *asked])
        assert all(url.startswith(base) for url in asked)
        assert server.ask("/shop/alike/explorer/../info")[0] == 401


def test_the_server_prints_the_address(page, path):
    with serve(path) as server:
        page.goto(server.log_line("Explore").split()[-1])
        expect(page.locator("#facts")).to_have_text("11 nodes · 24 edges")

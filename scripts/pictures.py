"""Draw the manual's pictures from a running service: those of the five routes, and the page's."""

import json
import re
import shutil
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from playwright.sync_api import expect, sync_playwright
from scipy import stats

from benchmarks.processes import Service

DOCS = Path(__file__).parents[1] / "docs"
GUIDE = DOCS / "guides/five-routes.md"
REQUEST = re.compile(r"8000/([a-z-]+) -d '(.*?)'", re.DOTALL)
OURS = "#0b63ce"
ERLANG = "#c2570c"
OTHER = "#777777"
DESKS = "logging", "assessment", "approval"


def _clock(axes, profile):
    """Label an axis of seconds with the clock, and return the intervals' edges."""
    edges = profile["length"] * np.arange(len(profile["volumes"]) + 1)
    minutes = 60 * int(profile["start"][:2]) + edges // 60
    axes.set_xticks(edges, [f"{each // 60:02}:{each % 60:02}" for each in minutes])
    return edges


def _finely(edges):
    return {"times": np.linspace(1, edges[-1] - 1, 160).tolist()}


def _desks(axes, *series):
    for place, (label, colour, waits) in enumerate(series):
        middles = np.arange(len(DESKS)) + 0.38 * place - 0.19
        bars = axes.bar(middles, np.divide(waits, 60), 0.36, color=colour, label=label)
        axes.bar_label(bars, fmt="%.1f")
    axes.set_xticks(range(len(DESKS)), DESKS)
    axes.set_ylabel("mean wait, minutes")
    axes.margins(y=0.12)


def peakedness(axes, ask, body):
    answer = ask(body)
    calls = np.linspace(25, 100, 200)
    for z, colour, who in ((1, ERLANG, "Erlang"), (answer["peakedness"], OURS, "these callers")):
        density = stats.norm.pdf(calls, answer["mean"], np.sqrt(z * answer["mean"]))
        axes.plot(calls, density, color=colour, label=f"{who}: peakedness {z:.3g}")
    axes.set(xlabel="calls in progress, if nobody had to wait", ylabel="how often", yticks=[])


def variance_profile(axes, ask, body):
    profile = body["arrivals"]["profile"]
    edges = _clock(axes, profile)
    answer = ask(body | _finely(edges))
    load = np.multiply(profile["volumes"], body["service"]["mean"] / profile["length"])
    axes.stairs(load, edges, baseline=None, color=ERLANG, linewidth=1.5, label="calls × AHT")
    axes.plot(answer["times"], answer["mean"], color=OURS, label="the mean load")
    band = answer["mean"] + np.outer([-1, 1], np.sqrt(answer["variance"]))
    axes.fill_between(answer["times"], *band, color=OURS, alpha=0.15, label="± √variance", lw=0)
    axes.set(ylabel="calls in progress", ylim=(0, None))


def delay_probability(axes, ask, body):
    agents = range(63, 75)
    for method, colour, label in (
        ("erlang_a", ERLANG, "Erlang A"),
        ("erlang_c", OTHER, "Erlang C"),
        ("auto", OURS, "these callers"),
    ):
        levels = [
            100 * ask(body | {"servers": n, "method": method})["service_level"] for n in agents
        ]
        axes.plot(agents, levels, ".-", color=colour, label=label)
    axes.axhline(80, color=OTHER, linestyle=":", label="the target")
    axes.set(xlabel="agents", ylabel="answered in 20 s, %", xticks=agents, ylim=(50, 100))


def departure_rate(axes, ask, body):
    profile = body["arrivals"]["profile"]
    edges = _clock(axes, profile)
    answer = ask(body | _finely(edges))
    axes.stairs(profile["volumes"], edges, baseline=None, color=ERLANG, lw=1.5, label="arriving")
    ending = np.multiply(answer["departure_rate"], profile["length"])
    axes.plot(answer["times"], ending, color=OURS, label="ending")
    axes.set(ylabel="calls a quarter hour", ylim=(0, None))


def tandem_wait(axes, ask, body):
    _desks(
        axes,
        ("each desk by itself", ERLANG, ask(body | {"method": "mm1"})["mean_wait"]),
        ("these claims", OURS, ask(body)["mean_wait"]),
    )


def simulations(axes, ask, body):
    rows = [each for each in ask(body)["result"]["comparisons"] if each["metric"] == "mean_wait"]
    _desks(
        axes,
        ("the formula", OURS, [each["analytic"] for each in rows]),
        ("simulated", OTHER, [each["estimate"] for each in rows]),
    )


def network_staffing(axes, ask, body):
    front, specialists = body["stations"]
    profile = front["arrivals"]["profile"]
    edges = _clock(axes, profile)
    share = np.multiply(profile["volumes"], front["routes"][0]["probability"]).tolist()
    alone = {name: part for name, part in specialists.items() if name != "name"}
    alone |= {"arrivals": {"profile": profile | {"volumes": share}}, "method": "erlang_c"}
    for agents, colour, label in (
        (ask(alone, "staffing")["agents"], ERLANG, "Erlang C on a tenth of the forecast"),
        (ask(body)["stations"][1]["agents"], OURS, "the network"),
    ):
        axes.stairs(agents, edges, baseline=None, color=colour, linewidth=1.8, label=label)
    axes.set(ylabel="specialists", ylim=(0, None))


DRAWINGS = {
    each.__name__.replace("_", "-"): each
    for each in (
        peakedness,
        variance_profile,
        delay_probability,
        departure_rate,
        tandem_wait,
        simulations,
        network_staffing,
    )
}


def draw_the_guide(service, folder):
    """Draw a picture for each request in the guide."""
    for route, text in REQUEST.findall(GUIDE.read_text()):

        def ask(body, route=route):
            if route == "simulations":
                return service.simulate(body)
            return service.client.post(f"/{route}", json=body).raise_for_status().json()

        figure, axes = plt.subplots(figsize=(7, 3), layout="constrained")
        DRAWINGS[route](axes, ask, json.loads(text))
        axes.legend(frameon=False, fontsize="small")
        axes.spines[["top", "right"]].set_visible(False)
        figure.savefig(folder / f"{route}.png", dpi=100)
        plt.close(figure)


def photograph_the_page(service):
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1280, "height": 860})
        page.goto(service.url)
        expect(page.locator("#summary")).to_contain_text("You need", timeout=120_000)
        page.wait_for_selector("#results[aria-busy=false]", state="attached")
        page.screenshot(path=DOCS / "page.png")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as data, Service(data) as running:
        draw_the_guide(running, GUIDE.with_name("pictures"))
        photograph_the_page(running)

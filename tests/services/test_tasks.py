"""Several classes, and numbers, in simulations, logged models and on the page."""

import mlflow
import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect
from task_pools import POINTS, SIDES, height, numbers, several, sides, write_pool
from users import issue_batch, page_server, run_json

from prefect_active import flows
from prefect_active.labeling import add_labels

pytestmark = [pytest.mark.services, pytest.mark.usefixtures("prefect_server")]


def on_screen(page, after=None):
    expect(page.locator("#work")).to_be_visible(timeout=120_000)
    expect(page.locator("#item-id")).not_to_have_text(after or "")
    return page.locator("#item-id").inner_text()


def typed(page, *steps):
    """Each step is a key, or text in a list. Returns the item that was on screen."""
    item = on_screen(page)
    for step in steps:
        page.keyboard.type(*step) if isinstance(step, list) else page.keyboard.press(step)
    on_screen(page, after=item)
    return item


def labels(page, campaign):
    expect(page.locator("#saving")).to_have_text("✓ Saved")
    return campaign.labels()


def test_a_few_classes_by_keyboard(page, tmp_path, with_mlflow):
    campaign = several(with_mlflow(tmp_path / "campaign").parent, batch_size=12)
    issue_batch(campaign)
    with page_server(campaign) as address:
        page.goto(address)
        first = typed(page, "Enter", "3", "2", "1", "2", "Enter")  # an empty Enter saves nothing
        second = typed(page, "x")
        third = on_screen(page)
        page.keyboard.press("1")
        page.keyboard.press("+")
        page.keyboard.type("<b>low")
        page.keyboard.press("Enter")
        expect(page.locator("#classes [aria-pressed=true]")).to_have_count(2)
        typed(page, "Enter")
        assert labels(page, campaign) == {
            first: ["east", "up"],
            second: [],
            third: ["<b>low", "east"],
        }
        page.locator("#history button", has_text="east; up").click()
        expect(page.locator("#classes [aria-pressed=true]")).to_have_count(2)
        typed(page, "1", "Enter")
        assert labels(page, campaign)[first] == ["up"]


def test_many_classes_by_keyboard_and_in_the_grid(page, tmp_path, with_mlflow):
    names = [*SIDES, *(f"topic_{number}" for number in range(30))]
    campaign = several(with_mlflow(tmp_path / "campaign").parent, names, batch_size=12)
    add_labels(campaign, {row: sides(row) for row in range(40)})
    issue_batch(campaign)
    with page_server(campaign) as address:
        page.goto(address)
        names = [step for name in ("nrth", "topic 17", "north", "up") for step in ([name], "Enter")]
        first = typed(page, *names, "Backspace", "Enter")
        second = typed(page, "Alt+x")
        assert [labels(page, campaign)[item] for item in (first, second)] == [
            ["north", "topic_17"],
            [],
        ]
        page.keyboard.press("Alt+g")
        expect(page.locator(".tile").first).to_be_focused(timeout=60_000)
        item = page.locator(".tile").first.get_attribute("title")
        assert "east" in sides(item)
        page.keyboard.press(" ")
        page.keyboard.type("up")
        page.keyboard.press("Enter")
        page.keyboard.press("Enter")
        assert labels(page, campaign)[item] == ["up"]


def test_numbers_by_keyboard(page, tmp_path, with_mlflow):
    campaign = numbers(with_mlflow(tmp_path / "campaign").parent, minimum=-1, batch_size=12)
    issue_batch(campaign)
    with page_server(campaign) as address:
        page.goto(address)
        first = typed(page, ["3,5"], "Enter")
        for text, problem in [("-2", "from -1"), ("1,234", "1234 or 1.234"), ("", "Type a number")]:
            page.fill("#number", text)
            page.keyboard.press("Enter")
            expect(page.locator("#number-trouble")).to_contain_text(problem)
        second, skipped = typed(page, ["0"], "Enter"), typed(page, "Shift+Enter")
        assert labels(page, campaign) == {first: 3.5, second: 0}
        page.keyboard.press("Control+z")
        assert typed(page, ["1.234"], "Enter") == skipped
        assert labels(page, campaign)[skipped] == 1.234


@pytest.mark.parametrize(("start", "truth"), [(several, sides), (numbers, height)])
def test_the_logged_model_gives_what_predict_does(tmp_path, with_mlflow, start, truth):
    campaign = start(with_mlflow(tmp_path / "campaign").parent, batch_size=30)
    add_labels(campaign, {item: truth(item) for item in flows.run_round(campaign.folder).items})
    flows.run_round(campaign.folder)
    rows = pd.DataFrame(run_json("predict", campaign.folder)["predictions"])
    mlflow.set_tracking_uri(f"sqlite:///{campaign.folder}/mlflow.db")
    try:
        model = mlflow.pyfunc.load_model(flows.predict(campaign).model_uri)
        [metrics] = [
            run.data.metrics
            for run in mlflow.search_runs(search_all_experiments=True, output_format="list")
        ]
    finally:
        mlflow.set_tracking_uri(None)
    served, guessed = model.predict(pd.DataFrame(POINTS, columns=[*"xyz"])), rows.source == "model"
    assert [*served] == [*rows][1:-1] == model.metadata.get_output_schema().input_names()
    pd.testing.assert_frame_equal(
        served[guessed], rows[guessed][[*served]], check_dtype=False, atol=1e-4
    )
    assert metrics["estimate_macro_f1" if start is several else "estimate_r2"] > 0.7


@pytest.mark.parametrize(
    ("task", "truth", "metric", "title"),
    [
        ("multi-label", lambda row: "; ".join(sides(row)), "macro_f1", "Micro F1"),
        ("regression", lambda row: str(height(row)).replace(".", ","), "r2", "RMSE"),
    ],
)
def test_a_simulation_and_its_report(tmp_path, with_mlflow, task, truth, metric, title):
    write_pool(tmp_path, truth)
    config, out = tmp_path / "settings.yaml", with_mlflow(tmp_path / "out")
    data = "data: {source: pool.csv, label_noise: 0.02}"
    config.write_text(f"task: {task}\n{data}\nseeds: [0, 1]\nrounds: 2\nstrategies: [auto, msarp]")
    found = run_json("simulate", config, "--out", out)
    assert np.median([run["rounds"][-1][metric] for run in found["runs"]]) > 0.8
    assert title in (out / "report.html").read_text("utf-8")

"""The recommender: against NumPy's closed form, on planted tastes, and from each form of log."""

import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
import workloads

from factorizations import BayesianCompletion, LMaFit, Recommender, UnreliableFitWarning, cli, load
from factorizations.recommend._logs import first_times
from hottopixx.io import open_matrix, write_matrix

SILENT = pytest.mark.filterwarnings("error::factorizations.UnreliableFitWarning")


def tastes(users=300, items=60, seed=0):
    """User i mostly takes the items j with j % 3 == i % 3."""
    rng, likes = np.random.default_rng(seed), np.arange(users)[:, None] % 3 == np.arange(items) % 3
    is_taken = rng.random(likes.shape) < np.where(likes, 0.4, 0.02)
    return is_taken * rng.geometric(0.4, likes.shape).astype(float)


X = tastes()
USERS, ITEMS = X.nonzero()
EVENTS = pd.DataFrame({"user": [f"u{i}" for i in USERS], "item": [f"p{j}" for j in ITEMS]})
EVENTS["plays"] = X[USERS, ITEMS].astype(int)


def ease(X, ridge, relative=0):
    gram = X.T @ X
    P = np.linalg.inv(gram + np.diag(ridge + relative * gram.diagonal()))
    return np.eye(len(P)) - P / P.diagonal()


def in_taste(table):
    users, items = (
        pd.Series(table[k]).astype(str).str.lstrip("up").astype(int) for k in ("user", "item")
    )
    return np.mean(users % 3 == items % 3)


@pytest.mark.parametrize("form", [np.asarray, sp.csr_array, np.float32])
@pytest.mark.parametrize(("power", "relative"), [(0, 0), (0.5, 1), (0.3, 0)])
def test_the_exact_solver_is_the_closed_form(form, power, relative):
    X = tastes(500, 450)  # It takes three blocks of the inversion.
    model = Recommender(ridge=20, relative_ridge=relative, count_power=power).fit(form(X))
    damped = (X > 0) * (X / model.count_unit_) ** power
    assert np.mean(damped[X > 0] ** 2) == pytest.approx(1, rel=1e-4)
    C = ease(damped, 20, relative)
    assert model.weights_.toarray() == pytest.approx(C, abs=2e-5)
    scores = np.where(X > 0, -np.inf, damped @ C)
    listed = np.take_along_axis(scores, model.recommend(np.arange(500), 5), 1)
    assert listed == pytest.approx(-np.sort(-scores)[:, :5], abs=1e-4)


def test_the_sparse_solver_is_exact_when_all_items_are_neighbours():
    X = tastes(2000, 30)
    model = Recommender(ridge=20, count_power=0, solver="sparse").fit(X)
    assert model.weights_.toarray() == pytest.approx(ease(1.0 * (X > 0), 20), abs=5e-3)


def test_a_streamed_log_gets_a_sparse_model_within_its_budget_that_ranks_as_well(tmp_path):
    write_matrix(tmp_path / "log.npz", log := sp.csr_array(tastes(900, 600)))
    streamed = open_matrix(tmp_path / "log.npz")
    streamed.solver_bytes = 2 << 20
    small, exact = (Recommender(random_state=0).fit(data) for data in (streamed, log))
    assert (small.summary_.solver, exact.summary_.solver) == ("sparse", "exact")
    assert small.weights_.nnz < exact.weights_.nnz / 4
    assert np.mean(small.recommend(log) % 3 == np.arange(900)[:, None] % 3) > 0.99
    streamed.solver_bytes = 1 << 15
    with pytest.raises(MemoryError, match="among 600 items"):
        Recommender().fit(streamed)


def test_the_stated_scores_are_those_on_fresh_events_when_only_some_users_are_tested():
    X = tastes(9000, 450)
    model = Recommender(ridge=500, count_power=0, random_state=0).fit(sp.csr_array(X))
    assert model.summary_.held_out_users < 9000
    # A fifth of a user's 60 liked items is hidden among the 102 liked ones that are then left.
    assert model.summary_.held_out_ndcg == pytest.approx(12 / 102, abs=0.01)


@pytest.mark.parametrize(
    "log",
    [
        EVENTS,
        EVENTS[["item", "user"]],
        EVENTS.loc[EVENTS.index.repeat(EVENTS["plays"]), ["user", "item"]],
        EVENTS.set_axis(range(3), axis=1),
        list(EVENTS.itertuples(index=False, name=None)),
        EVENTS.groupby("user")["item"].agg(list).to_dict(),
        EVENTS.groupby("user")["item"].agg(set),
        EVENTS.pivot(index="user", columns="item", values="plays").fillna(0),
        pd.DataFrame({"user_id": 3000 + USERS, "item_id": 600 + ITEMS}),
        np.c_[USERS, ITEMS],
    ],
    ids=[
        "frame",
        "turned",
        "repeats",
        "unheaded",
        "tuples",
        "dict",
        "series",
        "wide",
        "numbers",
        "array",
    ],
)
@SILENT
def test_each_form_of_log_gives_lists_in_the_users_taste(log):
    model = Recommender(random_state=0).fit(log)
    assert (model.history_.shape, model.summary_.events) == (X.shape, len(EVENTS))
    assert in_taste(table := model.recommend_table(log, 3)) > 0.98 and len(table["user"]) == 900


@SILENT
def test_names_serve_users_items_and_reasons():
    model = Recommender(count_power=0, random_state=0).fit(EVENTS)
    names, has = model.item_names(), set(EVENTS["item"][EVENTS["user"] == "u4"])
    table = pd.DataFrame(model.recommend_table("u4", 5, reasons=2))
    assert not has & set(table["item"]) and table["score"].is_monotonic_decreasing
    weights = pd.DataFrame(model.weights_.toarray(), names, names).loc[
        sorted(has), table["item"][0]
    ]
    assert table["because"][0] == list(weights.nlargest(2).index)
    assert table["score"][0] == pytest.approx(weights.sum(), rel=1e-5)
    assert list(names[model.recommend([sorted(has)], 5)[0]]) == list(table["item"])
    assert list(names[model.recommend("u4", 4, barred=[table["item"][0]])]) == list(
        table["item"][1:]
    )
    allowed = model.recommend("u4", 3, allowed={min(has), table["item"][2]})
    assert names[allowed[0]] == table["item"][2] and list(allowed[1:]) == [-1, -1]
    assert {int(name[1:]) % 3 for name in names[model.similar_items("p7", 5)]} == {1}
    with pytest.raises(ValueError, match="'nothing', which the log lacks"):
        model.similar_items(["nothing"])


def test_a_user_without_history_gets_the_popular_items_and_is_told():
    model = Recommender(random_state=0).fit(EVENTS)
    popular = np.argsort(-model.popularity_, kind="stable")[:4]
    for nobody in (["stranger"], np.zeros((1, 60)), [[]]):
        with pytest.warns(UnreliableFitWarning, match="1 user.* the most popular"):
            assert np.array_equal(model.recommend(nobody, 4)[0], popular)


def test_integers_that_could_be_ids_are_said_to_be_positions():
    model = Recommender(random_state=0).fit(pd.DataFrame({"user": USERS + 1, "item": ITEMS}))
    with pytest.warns(UnreliableFitWarning, match="taken as positions"):
        assert np.array_equal(model.recommend(5), model.recommend("6"))


def test_a_log_without_tastes_does_not_beat_popularity_and_says_so():
    noise = np.random.default_rng(0).random((300, 60)) < np.linspace(0.02, 0.4, 60)
    with pytest.warns(UnreliableFitWarning, match="does not clearly beat"):
        Recommender(random_state=0).fit(noise)


def with_late_novelty():
    """Each user's last event is one item that nobody took before."""
    late = pd.DataFrame({"user": EVENTS["user"].unique(), "item": "new", "date": "2/1/2024 9:00"})
    early = EVENTS[["user", "item"]].groupby("user").head(4).assign(date="25/12/2023 10:00")
    again = early.assign(date="3/1/2024 9:00")
    return pd.concat([early, late, again]).sample(frac=1, random_state=0)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("suffix", [None, "csv", "parquet"])
def test_with_times_the_latest_first_events_are_held_out(suffix, factorize):
    log = with_late_novelty()
    if suffix:
        getattr(log, f"to_{suffix}")(f"log.{suffix}", index=False)
        assert "the latest" in factorize(f"recommend log.{suffix} -o out")
        assert "random" in factorize(f"recommend log.{suffix} --time-column none -o other")
    timed = load("out") if suffix else Recommender().fit(log)
    assert timed.summary_.held_out_latest and timed.summary_.popularity_recall < 0.02
    assert Recommender().fit(log[["user", "item"]]).summary_.popularity_recall > 0.2


@pytest.mark.parametrize(
    "text",
    [
        EVENTS.to_csv(index=False),
        EVENTS[["item", "user"]].to_csv(index=False, sep="\t"),
        EVENTS[["user", "item"]].to_csv(index=False, header=False),
        pd.DataFrame({"a": USERS + 3, "b": ITEMS + 3}).to_csv(index=False, header=False),
        pd.DataFrame({"customer": USERS, "sku": ITEMS, "qty": 2}).to_csv(index=False, sep=";"),
    ],
    ids=["counts", "turned", "unheaded", "numbers", "shop"],
)
@SILENT
def test_the_command_lists_by_name(text, factorize):
    Path("log.csv").write_text(text)
    table = pd.read_csv(io.StringIO(factorize("recommend log.csv --top 3")))
    assert in_taste(table) > 0.98 and len(table) == 900 and table["because"].notna().all()


def test_the_command_takes_baskets_and_applies_to_new_users(factorize):
    Path("baskets.txt").write_text("\n".join(EVENTS.groupby("user")["item"].agg(",".join)))
    assert "NDCG@10" in factorize("recommend baskets.txt -o out")
    similar = pd.read_csv("out/similar_items.csv", index_col="item")
    assert int(similar.loc["p7", "similar1"][1:]) % 3 == 1
    Path("new.txt").write_text("p1,p4,p10\n")
    first = pd.read_csv(io.StringIO(factorize("apply out new.txt --top 4")))["item"]
    assert {int(item[1:]) % 3 for item in first} == {1} and not {"p1", "p4"} & set(first)
    factorize(f"apply out new.txt --top 3 --bar {first[0]} -o more.csv")
    assert list(pd.read_csv("more.csv")["item"]) == list(first[1:])


def test_a_saved_model_gives_the_commands_lists_to_its_users(factorize):
    EVENTS.to_csv("log.csv", index=False)
    factorize("recommend log.csv -o out")
    EVENTS[EVENTS["user"] == "u4"][["item", "plays", "user"]].to_csv("one.csv", index=False)
    factorize("apply out one.csv -o one")
    whole, one = (pd.read_csv(f"{folder}/recommendations.csv") for folder in ("out", "one"))
    assert list(whole[whole["user"] == "u4"]["item"]) == list(one["item"])
    assert list(load("out").recommend_table("u4")["item"]) == list(one["item"])


def test_the_imputers_name_the_recommender_when_given_clicks():
    thin = tastes(300, 120) * (np.random.default_rng(1).random((300, 120)) < np.linspace(0, 1, 120))
    for values, sign in ((thin > 0, "all the values are 1"), (thin, "look like counts")):
        with pytest.warns(UnreliableFitWarning) as said:
            BayesianCompletion().fit(sp.csr_array(values.astype(float)))
        assert any(sign in str(w.message) and "factorize recommend" in str(w.message) for w in said)


@pytest.mark.parametrize(
    "headings", [["user", "item", "rating"], ["userId", "movieId", "x"], range(3)]
)
def test_a_frame_of_ratings_is_not_silently_fitted_as_a_table(headings):
    ratings = pd.DataFrame(np.c_[USERS, ITEMS, 1 + (USERS + ITEMS) % 5], columns=headings)
    with pytest.warns(UnreliableFitWarning) as said:
        LMaFit(1).fit(ratings)
    assert any("ids of a long table" in str(w.message) for w in said)


def test_last_fm():
    train, test = workloads.lastfm()
    users = np.flatnonzero(np.diff(train.indptr))
    top = Recommender(random_state=1).fit(train).recommend(users)
    assert workloads.ndcg(top, test[users]) > 0.277


@pytest.mark.filterwarnings("ignore:on held-out")
def test_dates_in_the_place_of_items_are_pointed_out(factorize, capsys):
    rng = np.random.default_rng(0)
    days = pd.date_range("2024-01-01", periods=40).strftime("%Y-%m-%d")
    log = pd.DataFrame({"user": rng.integers(50, size=600), "date": rng.choice(days, 600)})
    with pytest.warns(UnreliableFitWarning, match="the items are dates"):
        Recommender(random_state=0).fit(log)
    log.to_csv("visits.csv", index=False)
    assert cli.run(["recommend", "visits.csv"]) == 0
    assert "the items are dates" in capsys.readouterr().err


@pytest.mark.filterwarnings("ignore:on held-out")
def test_customers_and_not_their_invoices_are_the_users(factorize):
    rng = np.random.default_rng(0)
    invoices = np.arange(1200) // 4
    log = pd.DataFrame({"InvoiceNo": 50000 + invoices, "StockCode": rng.integers(50, size=1200)})
    log["StockCode"] = "P" + log["StockCode"].astype(str)
    log["Quantity"], log["CustomerID"] = rng.integers(1, 4, 1200), 1000 + invoices // 2
    assert Recommender(random_state=0).fit(log).row_names_[0] == "1000"
    log.to_csv("retail.csv", index=False)
    assert factorize("recommend retail.csv").splitlines()[1].startswith("1000,")
    with pytest.warns(UnreliableFitWarning, match="'InvoiceNo' was taken for the users"):
        Recommender(random_state=0).fit(log.rename(columns={"StockCode": "Ware"}))


def test_monthly_events_are_ranked_by_their_dates_and_not_by_their_text():
    dates = np.array(pd.date_range("2005-01-01", periods=200, freq="MS").strftime("%d/%m/%y"))
    ranks = first_times((np.zeros(200, int), np.arange(200)), dates, (1, 200))
    assert np.array_equal(ranks.toarray()[0], 1 + np.arange(200))

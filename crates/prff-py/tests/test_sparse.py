import json
import pickle

import dask
import dask.array as da
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from safetensors.numpy import load_file
from scipy import sparse
from sklearn import kernel_approximation
from sklearn.datasets import dump_svmlight_file
from sklearn.metrics.pairwise import pairwise_kernels, rbf_kernel
from sklearn.preprocessing import StandardScaler, normalize
from threadpoolctl import threadpool_limits

import prff.dask
from prff import Nystroem, PRFFClassifier, PRFFClassifierCV, PRFFGaussianProcess, PRFFSampler

SMALL = {"n_components": 30, "random_state": 0}
TOPICS = np.arange(900) % 12


def documents(width=2**20):
    """Each draws 25 words from the 200 of its topic."""
    random = np.random.default_rng(0)
    words = random.integers(width, size=(12, 200))[
        TOPICS[:, None], random.zipf(1.4, (900, 25)) % 200
    ]
    counts = (np.ones(words.size), (np.repeat(np.arange(900), 25), words.ravel()))
    return normalize(sparse.csr_matrix(counts, (900, width)))


def error(features, gram):
    return np.mean((features @ features.T - gram) ** 2)


@pytest.mark.parametrize(("kernel", "gamma"), [("rbf", 1.0), ("laplacian", 0.2)])
def test_the_map_is_small_and_closer_to_the_kernel_than_nystroem(kernel, gamma):
    X = documents()
    X.data[::3] *= -1
    ours, theirs = (
        kind(kernel=kernel, gamma=gamma, **SMALL).fit(X[:700])
        for kind in (PRFFSampler, kernel_approximation.Nystroem)
    )
    gram = pairwise_kernels(X[700:], metric=kernel, gamma=gamma)
    assert error(ours.transform(X[700:]), gram) < 0.85 * error(theirs.transform(X[700:]), gram)
    assert len(pickle.dumps(ours)) < 40_000


def test_nystroem_learns_on_sparse_rows_too():
    assert Nystroem(gamma=1, **SMALL).fit(documents()).method_ == "span"


@pytest.mark.parametrize("kernel", ["rbf", "laplacian"])
@pytest.mark.parametrize("scale", [False, True])
def test_every_row_as_a_landmark_gives_the_exact_kernel(kernel, scale):
    X = documents(3000)[:40].toarray()
    X[:, 7] = 1.7e9 + np.linspace(0, 1, 40)
    sampler = PRFFSampler(method="nystroem", kernel=kernel, scale=scale, n_components=40)
    sampler.set_params(gamma="percentile").fit(sparse.csr_array(X))
    seen = StandardScaler().fit_transform(X) if scale else X - X.mean(axis=0)
    features = sampler.transform(sparse.csr_array(X))
    gram = pairwise_kernels(seen, metric=kernel, gamma=sampler.gamma_)
    assert_allclose(features @ features.T, gram, atol=1e-3)


def test_the_bandwidth_rules_are_those_of_dense_rows():
    X = documents(600)[:60]
    for gamma in ("scale", "percentile"):
        found, dense = (PRFFSampler(gamma=gamma, n_components=4).fit(x) for x in (X, X.toarray()))
        assert found.gamma_ == pytest.approx(dense.gamma_, rel=1e-4)


def test_the_form_of_the_rows_and_the_threads_change_nothing():
    X = documents(3000)
    sampler = PRFFSampler(**SMALL).fit(X)
    expected = sampler.transform(X)
    # Each value in two halves, and the columns backwards.
    backwards = np.concatenate([np.arange(a, b)[::-1] for a, b in zip(X.indptr, X.indptr[1:])])  # noqa: B905
    twice = np.repeat(backwards, 2)
    halves = sparse.csr_array((X.data[twice] / 2, X.indices[twice], 2 * X.indptr), X.shape)
    for form in (halves, X.tocsc(), X.toarray()):
        assert_array_equal(sampler.transform(form), expected)
    unsorted = sparse.csr_array((X.data[backwards], X.indices[backwards], X.indptr), X.shape)
    assert_allclose(sampler.transform(unsorted), expected, atol=1e-5)
    assert_array_equal(sampler.transform(X[[5]]), expected[[5]])
    assert_allclose(sampler.transform(X.astype(np.float32)), expected, atol=1e-5)
    with threadpool_limits(1):
        assert_array_equal(PRFFSampler(**SMALL).fit_transform(halves), expected)


def test_words_that_the_fit_never_saw_count_in_the_distance():
    X = documents()
    sampler = PRFFSampler(**SMALL).fit(X)
    new = sparse.csr_array(([1.0], [np.setdiff1d(np.arange(99), X.indices)[0]], [0, 1]), (1, 2**20))
    assert_allclose(sampler.transform(X[:1] + new), sampler.transform(X[:1]) / np.e, atol=1e-5)


def test_a_few_rows_warn_and_still_give_what_all_rows_share():
    X = documents()
    with pytest.warns(UserWarning, match="only 3 for 30 features"):
        features = PRFFSampler(**SMALL).fit(X[:3]).transform(X[100:300])
    gram = rbf_kernel(X[100:300], gamma=1)
    assert features.shape == (200, 30) and error(features, gram) < 0.5 * np.mean(gram**2)


@pytest.mark.parametrize(
    "estimator",
    [
        PRFFClassifier(**SMALL),
        PRFFClassifier(**SMALL, finetune=True, effort=0.05),
        PRFFClassifierCV(random_state=0, effort=0.05),
    ],
    ids=repr,
)
def test_classifiers_fit_and_save(estimator, tmp_path):
    X = documents()
    estimator.fit(X[:700], TOPICS[:700]).save(tmp_path / "model")
    assert estimator.score(X[700:], TOPICS[700:]) > 0.95
    loaded = type(estimator).load(tmp_path / "model")
    assert_array_equal(loaded.decision_function(X), estimator.decision_function(X))


def test_a_gaussian_process_is_unsure_of_a_new_topic():
    X, known = documents(), TOPICS > 0
    process = PRFFGaussianProcess(gamma=1, **SMALL).fit(X[known], TOPICS[known] % 2)
    deviations = process.predict(X, return_std=True)[1]
    assert deviations[~known].min() > np.median(deviations[known])


def test_dask_blocks_stay_sparse():
    X = documents()
    blocks = da.from_array(sparse.csr_matrix(X), (250, -1), asarray=False)
    with dask.config.set(scheduler="threads"):
        spread = prff.dask.fit(PRFFClassifier(**SMALL), blocks, TOPICS)
        predicted = prff.dask.predict(spread, blocks).compute()
    assert_array_equal(predicted, PRFFClassifier(**SMALL).fit(X, TOPICS).predict(X))


def test_the_command_line_reads_libsvm_as_python_reads_scipy(cli, tmp_path):
    X = documents(2**22).astype(np.float32)
    X.resize(900, X.indices.max() + 1)
    dump_svmlight_file(X, TOPICS, str(tmp_path / "text.svm"), zero_based=False)
    for line in (
        "fit text.svm -o model --features 30",
        "transform model text.svm -o z.npy",
        "predict model text.svm -o y.csv",
    ):
        cli(line).check_returncode()
    features = PRFFSampler(gamma="percentile", **SMALL).fit_transform(X)
    assert_array_equal(np.load(tmp_path / "z.npy"), features)
    assert np.mean(pd.read_csv(tmp_path / "y.csv").iloc[:, 0] == TOPICS) > 0.95
    gram = rbf_kernel(X, gamma=PRFFSampler.load(tmp_path / "model").gamma_)
    measured = json.loads(cli("eval model text.svm --json").stdout)
    assert measured["gram_error"] == pytest.approx(error(features, gram), rel=1e-3)
    assert len(cli("inspect model --json").stdout) < 5000


def test_the_model_file_holds_a_csr_matrix_of_landmarks(tmp_path):
    X = documents()
    sampler = PRFFSampler(**SMALL).fit(X)
    sampler.save(tmp_path / "model")
    stored = load_file(tmp_path / "model")
    parts = [stored[f"sparse.landmarks.{part}"] for part in ("values", "columns", "starts")]
    landmarks = sparse.csr_array(tuple(parts), (30, X.shape[1]))
    features = rbf_kernel(X, landmarks, gamma=1) @ stored["sparse.mixing"]
    assert_allclose(sampler.transform(X), features, atol=1e-4)


def test_bad_input_is_named():
    X = documents()
    sampler = PRFFSampler(**SMALL).fit(X)
    with pytest.raises(ValueError, match="span or nystroem"):
        PRFFSampler(method="rff").fit(X)
    at = X.indptr[600]
    X.data[at] = 1e30
    for call in (sampler.transform, PRFFSampler().fit):
        with pytest.raises(ValueError, match=f"row 601, column {X.indices[at] + 1} holds 1e30"):
            call(X)
    X.indices[5] = -1
    with pytest.raises(ValueError, match="indices outside its shape"):
        sampler.transform(X)


def test_a_column_in_large_units_does_not_drown_wide_sparse_rows():
    random = np.random.default_rng(0)
    kinds, price = random.integers(0, 6, 400), random.normal(50_000, 15_000, (400, 1))
    one_hot = sparse.csr_array((np.ones(400), (np.arange(400), kinds * 600)), (400, 5000))
    X, y = sparse.hstack([one_hot, price], format="csr"), kinds % 2
    model = PRFFClassifierCV(random_state=0, effort=0.05).fit(X[:300], y[:300])
    assert model.score(X[300:], y[300:]) > 0.95


def test_gamma_scale_keeps_its_digits_far_from_zero():
    X = np.random.default_rng(0).random((50, 2)) + 1e9
    sampler = PRFFSampler(gamma="scale", method="rff").fit(sparse.csr_array(X))
    assert sampler.gamma_ == pytest.approx(1 / (2 * X.var()), rel=1e-4)

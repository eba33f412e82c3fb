"""The parts of the search on a random simulator, against direct calculations."""

import numpy as np
import pytest
from scipy import optimize, stats

import cea_interop as cea
from cea_interop.algorithms.auto.noisy import covariance as cov
from cea_interop.algorithms.auto.noisy.correlation import correlated_outputs
from cea_interop.algorithms.auto.noisy.fitting import OutputFitter
from cea_interop.algorithms.auto.noisy.likelihood import Factorisation, prior
from cea_interop.algorithms.auto.noisy.models import MeanModels, PosteriorMeans
from cea_interop.algorithms.auto.noisy.rounds import StreamBlocks, round_shape
from cea_interop.algorithms.auto.noisy.search import ResponseSurfaceSearch
from cea_interop.algorithms.auto.noisy.sites import Sites
from cea_interop.algorithms.auto.noisy.training import TrainingSites
from cea_interop.algorithms.auto.noisy.variances import neighbour_ranks, smoothed_variances
from cea_interop.core.archive import Archive
from cea_interop.core.strategy import Task
from cea_interop.goals.seeds import FRESH
from cea_interop.numerics.arrays import squared_distances
from cea_interop.space.domain import Domain


def sites_of(x, outputs, streams=None, blocks=None):
    sites, fresh = Sites(x.shape[1], outputs.shape[1]), np.full(len(x), FRESH)
    keys = [hash(tuple(row)) for row in x]
    for rows in np.array_split(np.arange(len(x)), 3):
        given = (fresh if a is None else a for a in (streams, blocks))
        sites.add(x[rows], [keys[row] for row in rows], outputs[rows], *(a[rows] for a in given))
    return sites


@pytest.fixture(scope="module")
def training():
    """Thirty points in three blocks of four streams, but for some fresh and some missing runs."""
    rng = np.random.default_rng(0)
    task = Task(Domain(cea.Problem(sum, [(0.1, 10), (-1, 1)]).space), 1, 0, 1e-4, 100)
    task.archive = Archive(task.domain, 1, 0, repeats=True)
    x = np.repeat(task.domain.sample(rng, 30), 4, axis=0)
    blocks = np.arange(120) // 40
    streams = 4 * blocks + np.arange(120) % 4
    streams[:8] = blocks[:8] = FRESH
    outputs = np.column_stack((np.sin(2 * np.log(x[:, 0])) + x[:, 1] ** 2, x.prod(axis=1)))
    outputs += 0.02 * rng.standard_normal((120, 2))
    kept = np.arange(120) % 17 > 0
    sites = sites_of(x[kept], outputs[kept], streams[kept], blocks[kept])
    features = ResponseSurfaceSearch(task, rng).features
    return task, TrainingSites(sites, task.archive, features, np.array([2.0, 0.2]))


def test_sites_keep_the_moments_of_their_runs_and_exact_outputs_stay_exact():
    rng = np.random.default_rng(0)
    x = rng.integers(3, size=(60, 1)).astype(float)
    outputs = np.column_stack((1e9 + rng.normal(size=60), 0.1 * x + 0.7, rng.random(60) < 0.5))
    outputs[::10] = np.inf
    sites = sites_of(x, outputs)
    for row, point in enumerate(sites.x):
        runs = outputs[(x == point)[:, 0]]
        good = runs[np.isfinite(runs[:, 0])]
        assert (sites.count[row], sites.failures[row]) == (len(good), len(runs) - len(good))
        assert sites.mean[row] == pytest.approx(good.mean(axis=0), rel=1e-14)
        assert sites.squares[row] == pytest.approx(len(good) * good.var(axis=0), rel=1e-6)
    assert not sites.squares[:, 1].any()
    assert sites.two_valued.tolist() == [False, False, True]


def test_failures_mark_a_site_only_if_chance_does_not_explain_them():
    x, outputs = np.repeat([0.0, 1, 2], [40, 2, 12])[:, None], np.zeros((54, 1))
    outputs[40:] = np.inf
    assert sites_of(x, outputs).failing().tolist() == [False, True, True]
    outputs[:40:2] = np.inf  # two failures in a row are now nothing unusual
    assert sites_of(x, outputs).failing().tolist() == [False, False, True]


def test_the_likelihood_is_scipys_and_its_gradient_that_of_differences(training):
    rng, layout = np.random.default_rng(1), training[1].layout(logged=False, correlated=True)
    means = cov.SiteMeans(rng.normal(size=30), rng.uniform(0.5, 1.5, 30), 0.8)
    theta = rng.normal(-1, 0.5, len(prior(2, 0)[0]))
    fit = Factorisation(theta, layout, means)
    density = stats.multivariate_normal(cov=fit.covariance.matrix).logpdf(means.y)
    assert fit.log_likelihood - 15 * np.log(2 * np.pi) == pytest.approx(density)
    differences = optimize.approx_fprime(
        theta, lambda at: Factorisation(at, layout, means).log_likelihood, 1e-6
    )
    assert fit.score()[0] == pytest.approx(differences, abs=1e-4)


def test_the_models_find_logarithms_and_their_derivatives_are_those_of_differences(training):
    task, data = training
    models = MeanModels(task, data, [OutputFitter(0, 2), OutputFitter(1, 2)], np.ones(2, bool))
    assert [bool(output.layout.rates.any()) for output in models.outputs] == [True, False]
    start, z, weights = np.array([3.0, -0.1]), np.array([0.05, 0.1]), np.array([1.0, -2.0])
    functions, x = PosteriorMeans(models).about(start), data.features.points(z[None], start)
    latent = models.forecast(x).mean[0]
    assert functions.values(z) == pytest.approx(latent)
    predicted = [output.response.value(v) for output, v in zip(models.outputs, latent, strict=True)]
    assert predicted == pytest.approx([np.sin(2 * np.log(x[0, 0])) + 0.01, x.prod()], abs=0.04)
    jacobian, hessian = functions.derivatives(z, weights)
    assert jacobian == pytest.approx(optimize.approx_fprime(z, functions.values, 1e-6), abs=1e-3)
    slopes = optimize.approx_fprime(z, lambda at: weights @ functions.derivatives(at)[0], 1e-6)
    assert hessian == pytest.approx(slopes, rel=1e-3, abs=1e-3)


def test_variances_follow_the_noise_where_it_varies_and_are_pooled_where_it_does_not():
    rng, x, dof = np.random.default_rng(2), np.linspace(0, 1, 100)[:, None], np.full(100, 3.0)
    ranks, truth = [neighbour_ranks(squared_distances(x, x))], np.exp(8 * x[:, 0])
    squares = rng.chisquare(dof)
    assert smoothed_variances(squares, dof, ranks) == pytest.approx(squares.sum() / 300)
    errors = np.log(smoothed_variances(truth * squares, dof, ranks) / truth)
    assert np.median(np.abs(errors)) < 0.3  # where the truth spans a factor of 3,000


def test_only_an_output_that_streams_act_on_counts_as_correlated():
    rng = np.random.default_rng(3)
    points, streams = np.divmod(np.arange(96), 12)
    white, shared = rng.standard_t(3, (96, 40)), rng.normal(size=12)[streams]
    outputs = np.column_stack((shared + 0.5 * white[:, 0], points, 100 * points[:, None] + white))
    found = correlated_outputs(points, streams, streams // 4, outputs)
    assert found[:2].tolist() == [True, False]
    assert found[2:].sum() <= 1


def test_a_new_strategy_finds_the_blocks_of_an_old_one_and_takes_new_streams():
    streams, keys = np.array([0, 0, 1, 1, FRESH, 2, 2, 3, 3]), [5, 6, 5, 6, 5, 5, 9, 9, 5]
    blocks = StreamBlocks()
    blocks.adopt(streams, keys)
    assert blocks.containing(streams).tolist() == [1, 1, 1, 1, FRESH, 2, 2, 2, 2]
    assert blocks.open(3) == 4


@pytest.mark.parametrize(("noisy", "most"), [(True, 90), (False, 250)])
def test_a_million_runs_take_few_rounds(noisy, most):
    spent, rounds = 20, 0
    while spent < 10**6:
        points, repeats = round_shape(5, spent, 10**6 - spent, 1, noisy)
        spent, rounds = spent + points * repeats, rounds + 1
    assert rounds <= most
    assert spent < 10**6 + repeats

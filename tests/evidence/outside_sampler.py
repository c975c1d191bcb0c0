"""The Bayesian hybrid model written out again for NumPyro, from its description, with no code of hsuv's."""

import time

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import polars as pl
from jax.scipy.special import logsumexp
from jax.scipy.stats import norm
from numpyro import distributions as dist
from numpyro.diagnostics import effective_sample_size
from numpyro.infer import MCMC, NUTS, init_to_value

from support.data import EQ5D

numpyro.enable_x64()
GROUPS = 3


def design(states):
    digits = np.array([list(map(int, str(state))) for state in states])
    return np.column_stack([digits[:, place] == level for place in range(5) for level in range(2, 6)]).astype(float)


def prepared(ctto, dce):
    value = pl.col("value")
    negatives, zeros = (value < 0).sum().over("respondent"), (value == 0).sum().over("respondent")
    worst_at_0 = ((value == 0) & (pl.col("state") == 55555)).any().over("respondent")
    at_zero = (((negatives == 0) & (zeros > 1)) | (worst_at_0 & (negatives > 1))) & (value <= 0)
    rows = ctto.with_columns(
        who=pl.col("respondent").rank("dense") - 1,
        y=pl.when(at_zero).then(1.0).otherwise(1 - value),
        side=pl.when(at_zero | (value == -1)).then(1).when(value == 1).then(-1).otherwise(0),
    )
    cases = rows.select("state", "y", "side").unique().sort(pl.all()).with_row_index("case")
    rows = rows.join(cases, on=["state", "y", "side"])
    pairs = dce.group_by("state_a", "state_b").agg(n=pl.len(), a=(pl.col("choice") == "A").sum())
    values = design(cases["state"]), cases["y"].to_numpy(), cases["side"].to_numpy()
    who, case = (rows[name].to_numpy().astype(int) for name in ("who", "case"))
    choices = (
        design(pairs["state_b"]) - design(pairs["state_a"]),
        *(pairs[name].to_numpy().astype(int) for name in "na"),
    )
    return *values, who, case, int(who.max()) + 1, *choices


def model(x, y, side, who, case, people, gaps_between, asked, chose_a):
    steps = numpyro.sample("steps", dist.HalfNormal(0.5).expand([5, 4]))
    decrements = numpyro.deterministic("decrements", steps.cumsum(axis=1).ravel())
    shares = numpyro.sample("shares", dist.Dirichlet(jnp.full(GROUPS, 2.0)))
    slopes = jnp.exp(jnp.append(0, numpyro.sample("gaps", dist.Exponential(1.0).expand([GROUPS - 1])).cumsum()))
    slopes = numpyro.deterministic("slopes", slopes / (shares @ slopes))
    sd = numpyro.sample("sd", dist.LogNormal(np.log(0.4), 1).expand([GROUPS]))
    log_theta = numpyro.sample("log_theta", dist.Normal(np.log(4), 2))
    z = ((x @ decrements)[:, None] * slopes - y[:, None]) / sd
    exact, censored = np.flatnonzero(side == 0), np.flatnonzero(side)
    each = jnp.zeros_like(z).at[exact].set(norm.logpdf(z[exact]) - jnp.log(sd))
    each = each.at[censored].set(norm.logcdf(side[censored, None] * z[censored]))
    numpyro.factor("values", logsumexp(jax.ops.segment_sum(each[case], who, people) + jnp.log(shares), axis=1).sum())
    numpyro.sample(
        "choices", dist.Binomial(asked, logits=jnp.exp(log_theta) * (gaps_between @ decrements)), obs=chose_a
    )


def posterior(ctto, dce, draws):
    """Each term's mean, sd and effective sample size, the worst state's draws, and the seconds taken."""
    start, data = time.perf_counter(), prepared(ctto, dce)
    begin = {
        "steps": jnp.full((5, 4), 0.07),
        "shares": jnp.full(3, 1 / 3),
        "gaps": jnp.full(2, 0.5),
        "sd": jnp.full(3, 0.4),
    }
    kernel = NUTS(lambda: model(*data), dense_mass=True, init_strategy=init_to_value(values=begin), max_tree_depth=7)
    sampler = MCMC(
        kernel, num_warmup=400, num_samples=draws, num_chains=2, chain_method="sequential", progress_bar=False
    )
    sampler.run(jax.random.PRNGKey(1))
    found = sampler.get_samples(group_by_chain=True)
    parts = [found[name] for name in ("decrements", "shares", "slopes", "sd")]
    values = np.concatenate([*parts, found["log_theta"][..., None]], axis=-1)
    names = [f"{name}{level}" for name in EQ5D for level in range(2, 6)]
    names += [*(f"{name}_{group + 1}" for name in ("share", "slope", "sd") for group in range(GROUPS)), "log_theta"]
    table = pl.DataFrame(
        {"term": names, "estimate": values.mean((0, 1)), "se": values.std((0, 1)), "ess": effective_sample_size(values)}
    )
    return table, 1 - values[..., 3:20:4].sum(axis=-1), time.perf_counter() - start

# %% [markdown]
# # Match outcomes, with more covariates than games
# The workflow of Embacher (2021), chapter 7, on simulated data of its shape: 104 games, 253 covariates and
# four ordered outcomes. Here only `s0`, `s1` and `s2` matter.

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import ordinal
from ordinal import plots

rng = np.random.default_rng(3)
names = [f"s{k}" for k in range(253)]
games = pd.DataFrame(rng.normal(size=(104, 253)) + 0.4 * rng.normal(size=(104, 1)), columns=names)
edge = 1.5 * games.s0 - 1.2 * games.s1 + games.s2
outcomes = ["loss", "overtime loss", "overtime win", "win"]
result = pd.cut(edge + rng.logistic(size=104), [-np.inf, -1, 0, 1, np.inf], labels=outcomes)
games = pd.concat([games, result.rename("result")], axis=1)

# %% Forward selection. It finds the three, then adds noise, so this search is cut short.
stepped = ordinal.step(ordinal.clm("result ~ 1", games), "aicc", "forward", scope=names, max_steps=8)
print(stepped.trace.round(1))
print(ordinal.vif(stepped).round(2).to_dict())
print(ordinal.farrar_glauber_test(stepped).pvalue)

# %% The chosen model's assumptions, and simpler thresholds.
print(ordinal.scale_test(stepped).round(3))
print(ordinal.anova(stepped.update(threshold="equidistant"), stepped).round(3))

# %% Ridge keeps every covariate, and the lasso selects.
_, axes = plt.subplots(1, 3, figsize=(13, 4), layout="constrained")
plots.path(ordinal.clmnet("result ~ .", games, alpha=0.0), ax=axes[0])
lasso = ordinal.clmnet("result ~ .", games, n_lambda=50, lambda_min_ratio=0.1)
plots.path(lasso, ax=axes[1])
plots.n_terms(lasso, ax=axes[2])
print(lasso.select("bic").selected)

# %% The elastic net, with both parameters tuned.
tuned = ordinal.cv_clmnet("result ~ .", games, alpha=[0.2, 0.6, 1], folds=10, seed=1)
print(tuned.one_se)
plots.validation(tuned)

# %% Goodness of fit of the penalised model. So few games allow only six groups, and small expected counts.
print(ordinal.goodness_of_fit(tuned.best, groups=6).round(3))

# %% Adjustments: structured thresholds, the adaptive lasso and an L^q penalty.
for change in [{}, {"threshold": "symmetric2"}, {"adaptive": True}, {"q": 1.2}]:
    other = ordinal.cv_clmnet("result ~ .", games, seed=1, **change)
    print(change, round(other.scores.loglik.max(), 1), len(other.best.selected))

# %% Who wins? Only nested validation, which tunes again without the held-out games, is a fair measure.
sides = {"lost": outcomes[:2], "won": outcomes[2:]}
print("in sample:", ordinal.evaluate(tuned, merge=sides).accuracy)
print(ordinal.evaluate(tuned, "kfold", folds=5, merge=sides, seed=1))
plt.show()

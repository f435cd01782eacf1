# %% [markdown]
# # Preferences, with covariates
# 200 simulated tasters compare five drinks in pairs, on a scale from 1 (the second is far better) to 5.
# Older tasters like tea and coffee more. Everyone dislikes a drink that they find bitter. Income has no effect.

# %%
from itertools import combinations

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import ordinal
from ordinal import plots

rng = np.random.default_rng(1)
drinks = ["coffee", "cola", "juice", "tea", "water"]
tasters = pd.DataFrame({"taster": range(200), "age": rng.normal(45, 12, 200), "income": rng.normal(size=200)})
tastes = tasters.merge(pd.DataFrame({"object": drinks}), how="cross").assign(bitter=rng.normal(size=1000))
liking = 0.06 * (tastes.age - 45) * tastes.object.isin(["tea", "coffee"]) - 0.5 * tastes.bitter
liking = (liking + 0.6 * (tastes.object == "juice")).set_axis(
    pd.MultiIndex.from_frame(tastes[["taster", "object"]])
)

pairs = tasters[["taster"]].merge(pd.DataFrame(combinations(drinks, 2), columns=["a", "b"]), how="cross")
first, second = (liking[list(zip(pairs.taster, pairs[side], strict=True))].to_numpy() for side in "ab")
pairs["rating"] = 1 + np.digitize(first - second + rng.logistic(size=len(pairs)), [-2, -0.5, 0.5, 2])

# %% Maximum likelihood gives each drink its own effect of everything.
formula = "rating ~ age + income + each(bitter)"
layout = {"first": "a", "second": "b", "subject": "taster", "subjects": tasters}
layout["subject_objects"] = tastes[["taster", "object", "bitter"]]
fit = ordinal.btl(formula, pairs, **layout)
print(pd.DataFrame(fit.effects).round(3))

# %% The penalty fuses effects that the data cannot tell apart. Whole tasters are held out.
tuned = ordinal.cv_btllasso(formula, pairs, by="subject", folds=5, n_lambda=15, seed=1, **layout)
print(tuned.one_se.clusters)

# %% The paths, with the best λ marked.
_, axes = plt.subplots(2, 2, figsize=(11, 8), layout="constrained")
plots.path(tuned, "age", ax=axes[0, 0])
plots.path(tuned, "bitter", ax=axes[0, 1])
plots.term_sizes(tuned, ax=axes[1, 0])

# %% Intervals that allow for the tuning. For publication, take several hundred samples.
samples = ordinal.bootstrap(tuned, 20, seed=1)
plots.coefficients(samples, "age", ax=axes[1, 1])
plt.show()

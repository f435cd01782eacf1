# %% [markdown]
# # Races
# 1,500 simulated races of eight. The betting market knows each runner's class, but overlooks its form.
# Beaten runners ease off, so the later places are more random than the first.

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import ordinal
from ordinal import plots

rng = np.random.default_rng(1)
grade, form, draw = rng.normal(size=(3, 1500, 8))
places = np.full((1500, 8), np.nan)
for place, gamma in enumerate([1, 0.8, 0.6, 0.6], start=1):
    speed = gamma * (grade + 0.4 * form) + rng.gumbel(size=places.shape)
    places[np.arange(1500), np.where(np.isnan(places), speed, -np.inf).argmax(axis=1)] = place

columns = {"odds": np.exp(-grade), "form": form, "draw": draw, "place": places}
runs = pd.DataFrame({name: values.ravel() for name, values in columns.items()})
runs["race"] = runs.index // 8

# %% Only four places are recorded; the rest are unplaced. The offset asks what the market has missed.
runs["market"] = ordinal.log_odds(1 / runs.odds, runs.race)
formula = "place ~ form + draw + offset(market)"
harville = ordinal.harsm(formula, runs, group="race")
henery = ordinal.hensm(formula, runs, group="race", ngamma=3)
print(henery)
print(ordinal.anova(harville, henery))

# %% The draw does not matter.
fit = ordinal.step(henery, "bic")
print(fit.formula)

# %% Harville's model overrates the favourite's chance of a place.
race = runs[runs.race == 0].sort_values("odds")
chances = {"Harville": harville.predict(race, "top", k=3), "Henery": fit.predict(race, "top", k=3)}
print(pd.DataFrame(chances).round(3))
print("exacta:", round(fit.order_probability(race.index[:2], race), 3))

# %% Calibration, and accuracy on held-out races.
plots.calibration(fit)
print(ordinal.evaluate(fit, "kfold", folds=5, seed=1).scores.round(3))
plt.show()

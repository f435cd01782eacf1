# %% [markdown]
# # A trial with an ordinal outcome
# Two arms are compared on a five-point scale of recovery, adjusting for age and for severity at entry. The patients are
# simulated, with a true odds ratio of 1.8.

# %% How many patients give 90% power, if the control arm falls on the scale like this?
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import ordinal
from ordinal import plots

scale = ["dead", "dependent", "limited", "symptoms", "well"]
control = [0.15, 0.25, 0.25, 0.2, 0.15]
n = ordinal.sample_size(control, 1.8, power=0.9)
print(f"{n} patients")

# %% The trial's table.
rng = np.random.default_rng(3)
treated, severe, age = rng.permutation(n) % 2, rng.integers(2, size=n), rng.normal(68, 10, n).round()
latent = np.log(1.8) * treated - (severe - 0.5) - 0.04 * (age - 68) + rng.logistic(size=n)
trial = pd.DataFrame(
    {
        "arm": np.array(["control", "treated"])[treated],
        "entry": np.array(["mild", "severe"])[severe],
        "age": age,
        "recovery": np.array(scale)[np.digitize(latent, [-1.9, -0.45, 0.7, 1.9])],
    }
)

# %% The primary analysis.
fit = ordinal.clm("recovery ~ arm + entry + age", trial, levels=scale)
print(fit.summary(odds_ratios=True, thresholds=False))

# %% Does one odds ratio serve for all thresholds?
print(ordinal.nominal_test(fit).round(3))
plots.proportional_odds(fit)

# %% Each arm's chance of reaching each level, had all patients been in it; then risk differences and risk ratios.
risks = ordinal.marginal_means(fit, "arm", type="at_least", weights="rows")
print(risks)
print(risks.contrasts(reference="control").round(3))
print(risks.contrasts(reference="control", measure="ratio").round(3))

# %% The planned subgroups: first whether the effect differs, then its size in each.
subgroups = fit.update(". ~ . + arm:entry")
print(ordinal.anova(fit, subgroups).round(3))
within = ordinal.marginal_means(subgroups, ["arm", "entry"])
print(within.contrasts(by="entry", reference="control", measure="odds_ratio").round(3))

# %% How well would it sort new patients?
print(ordinal.evaluate(fit, "optimism", n_boot=50, seed=1))

# %% The paper's table, for LaTeX.
print(fit.summary(odds_ratios=True, thresholds=False).as_latex())

# %% Its figure.
figure, (bars, differences) = plt.subplots(2, figsize=(7, 6), layout="constrained")
plots.levels(fit, "arm", ax=bars)
plots.effects(ordinal.marginal_effects(fit, "arm", type="at_least"), ax=differences)
plt.show()

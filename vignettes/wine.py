# %% [markdown]
# # Bitterness of wine
# Do the temperature and skin contact at crushing change how bitter a wine tastes?

# %%
import warnings

import matplotlib.pyplot as plt

import ordinal
from ordinal import plots

wine = ordinal.datasets.load_wine()
fit = ordinal.clm("rating ~ temp + contact", wine)
print(fit)

# %% Warm crushing multiplies the odds of a higher rating by about 12. With 72 rows, profile intervals beat Wald's.
print(fit.odds_ratios(method="profile").round(2))
_, (left, right) = plt.subplots(1, 2, figsize=(9, 3), layout="constrained")
plots.probabilities(fit, "temp", ax=left)
plots.coefficients(fit, method="profile", ax=right)

# %% The same effects on the scale of probabilities.
print(ordinal.marginal_effects(fit).round(3))

# %% Neither an interaction nor another link fits much better.
print(ordinal.anova(fit, fit.update(". ~ temp * contact")).round(3))
print({link: round(fit.update(link=link).aic, 1) for link in ["logit", "probit", "cloglog", "loglog"]})

# %% Proportional odds. No cold wine was rated 5 and no warm one 1, so the note on temp reports separation.
print(ordinal.nominal_test(fit).round(3))
print(ordinal.scale_test(fit).round(3))

# %% Goodness of fit. Four covariate patterns suit Pearson's test; the notes say what limits the others.
print(ordinal.goodness_of_fit(fit).round(3))

# %% The likelihood is close to quadratic in the coefficients, and the residuals look logistic in both groups.
_, axes = plt.subplots(2, 2, figsize=(10, 7), layout="constrained")
plots.profile(fit, "temp[T.warm]", ax=axes[0, 0])
plots.slices(fit, ax=axes[0, 1])
plots.residuals(fit, seed=1, ax=axes[1, 0])
plots.residuals(fit, "temp", seed=1, ax=axes[1, 1])

# %% Observed against expected counts, by covariate pattern. The test warns that some are small.
with warnings.catch_warnings():
    warnings.simplefilter("ignore")
    plots.observed_expected(ordinal.pearson_test(fit))

# %% Predictions for rows that the fit has not seen.
print(ordinal.evaluate(fit, "jackknife"))
plt.show()

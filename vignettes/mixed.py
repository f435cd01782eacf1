# %% [markdown]
# # Repeated raters
# Each of 185 respondents tasted about ten soups, and said how sure they were that it was not the reference.

# %%
import matplotlib.pyplot as plt

import ordinal
from ordinal import plots

soup = ordinal.datasets.load_soup()
plain = ordinal.clm("SURENESS ~ PROD + DAY", soup, link="probit")
fit = ordinal.clmm("SURENESS ~ PROD + DAY + (1 | RESP)", soup, link="probit")
print(fit)

# %% Respondents differ in how they use the scale.
print(ordinal.anova(plain, fit))
print(fit.random_sd_conf_int().round(2))
print(fit.icc.round(3))

# %% Quadrature shows that Laplace's approximation is good here.
print(fit.update(n_agq=10).random_sd.round(3))

# %% They also differ in how well they tell the products apart.
slopes = fit.update(". ~ PROD + DAY + (1 + PROD | RESP)")
print(ordinal.anova(fit, slopes))
print(slopes.random_cov["RESP"].round(3))
_, axes = plt.subplots(1, 2, figsize=(9, 5), layout="constrained")
for effect, ax in zip(slopes.random_effects["RESP"], axes, strict=True):
    plots.caterpillar(slopes, "RESP", effect, ax=ax)

# %% The latent scale differs too, between the products and between the days.
print(ordinal.scale_test(fit).round(3))

# %% Residuals and simulated counts show where the model falls short.
_, axes = plt.subplots(1, 2, figsize=(12, 4.5), layout="constrained")
plots.residuals(fit, seed=1, ax=axes[0])
plots.residuals(fit, "PROD", seed=1, ax=axes[1])
print(ordinal.predictive_check(fit, "PROD", n_sim=200, seed=1))

# %% Predictions for respondent 1, for a typical respondent, and over the population.
new = {"PROD": ["Test"], "DAY": [1], "RESP": [1]}
for random in ["conditional", "zero", "average"]:
    print(random, slopes.predict(new, random=random).round(2).to_numpy())
plt.show()

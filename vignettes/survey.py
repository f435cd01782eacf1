# %% [markdown]
# # School performance in a stratified survey
# California sampled 200 of its 6,194 schools in 2000, with too many high and middle schools for their share.
# How does a school's performance band depend on its pupils' poverty?

# %%
import matplotlib.pyplot as plt

import ordinal
from ordinal import plots

schools = ordinal.datasets.load_schools()
design = ordinal.Survey(weights="pw", strata="stype", fpc="fpc")
fit = ordinal.clm("band ~ I(meals / 10) + I(ell / 10) + stype", schools, survey=design)

# %% Ten points more of subsidised meals cut the odds of a higher band to a third.
print(fit.summary(odds_ratios=True))

# %% A design has no likelihood ratios, so terms and proportional odds are tested by Wald's method.
print(ordinal.anova(fit, type=2).round(4))
print(ordinal.nominal_test(fit).round(3))

# %% The share of the state's schools that would reach each band, were poverty the same in all.
means = ordinal.marginal_means(fit, "meals", at={"meals": [25, 75]}, type="at_least", weights="rows")
print(means)
print(means.contrasts().round(3))

# %% A domain is a subset of the whole design, never a smaller table.
print(fit.update(subset="ell < 20").odds_ratios().round(2))

# %% The bands are 95% intervals on the design's degrees of freedom.
plots.probabilities(fit, "meals", at={"stype": "E"})
plt.show()

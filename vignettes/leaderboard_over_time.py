# %% [markdown]
# # A leaderboard over time
# 58 college ice hockey teams played from October 2009 to March 2010. Who led when, and did abilities change at all?

# %%
import matplotlib.pyplot as plt
import pandas as pd

import ordinal
from ordinal import plots

games = ordinal.datasets.load_icehockey()
games["date"] = pd.to_datetime(games.date.astype(str), format="%Y%m%d")
sides = {"first": "opponent", "second": "visitor", "order": "home_ice", "ridge": 2}
chosen = ordinal.btl("result ~ 1", games, **sides, time="date", drift="auto")
print(chosen.drift_interval().round(2))

# %% One season is too short to show a change: fixed abilities fit, and so does a drift of 0.5 a year, which we follow.
fit = chosen.update(drift=0.5)
print(fit.ranking(scale="elo", rank_intervals=True).head(8).round())

# %% Each point of a path draws on the whole season, later games too. In October the reference moves as teams join.
plots.history(fit, ["Miami", "Quinnipiac", "Michigan Tech"], scale="elo")

# %% So a table for New Year's Day with hindsight is not the one that could have been printed on that day.
hindsight = fit.ranking(at={"date": "2010-01-01"})
on_the_day = fit.update(subset=games.date <= "2010-01-01").ranking()
print(
    pd.DataFrame({"with hindsight": hindsight["rank"], "on the day": on_the_day["rank"]}).nsmallest(
        8, "on the day"
    )
)

# %% Does drift help to forecast? Each month of 2010 is predicted from the games before it. Lower is better.
months = ["2010-01-01", "2010-02-01", "2010-03-01"]
for drift in (0, 0.5, 1, 3):
    scores = ordinal.evaluate(fit.update(drift=drift), "forward", folds=months)
    print(f"drift {drift}: log loss {scores.log_loss:.4f}")

# %% A game yet to come is predicted from the latest abilities.
print(fit.predict({"opponent": ["Denver"], "visitor": ["Miami"], "home_ice": [False]}).round(2))
plt.show()

# %% [markdown]
# # Ranking college ice hockey
# 58 teams played 1,083 games in 2009-10, mostly within their conferences, so their shares of wins mislead.

# %%
import matplotlib.pyplot as plt
import pandas as pd

import ordinal
from ordinal import plots

games = ordinal.datasets.load_icehockey()
sides = {"first": "opponent", "second": "visitor", "order": "home_ice"}
fit = ordinal.btl("result ~ 1", games, **sides)
print(fit.ranking().head(10).round(2))
print("home advantage:", round(fit.effects["order"], 2))
plots.ranking(fit, quasi=True)

# %% One season cannot tell the best teams apart.
print(fit.contrasts(fit.ranking().index[:4]).round(3))

# %% The ranking lasso says so directly, by putting the teams in groups.
path = ordinal.ranking_lasso("result ~ 1", games, **sides)
grouped = path.select("bic")
for teams in grouped.clusters["intercepts"]:
    print(len(teams), teams[:4])
plots.path(path)

# %% A goal model uses the scores: a row for each team in each game, with its attack and its rival's defence.
hosts = games.assign(team=games.opponent, rival=games.visitor, goals=games.o_goals, host=True)
guests = games.assign(team=games.visitor, rival=games.opponent, goals=games.v_goals, host=False)
rows = pd.concat([hosts, guests]).reset_index(names="game")
rows["at_home"] = rows.host & rows.home_ice
goals = ordinal.goal_model("goals ~ at_home + team + rival", rows, match="game", home="host")
print(goals.predict().head(3).round(2))
print(fit.predict().head(3).round(2))

# %% Both models, scored on the same held-out games. Lower is better, except for accuracy.
folds = {"btl": games.index % 10, "goal_model": rows.game % 10}
models = {"btl": fit, "goal_model": goals}
scores = {name: ordinal.evaluate(models[name], "kfold", folds=folds[name]).scores for name in models}
print(pd.DataFrame(scores).round(3))
plt.show()

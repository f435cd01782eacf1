"""Regression for ordered outcomes: ratings, grades, finishing orders and match results."""

from ordinal import datasets, plots
from ordinal.analysis.accuracy import evaluate
from ordinal.analysis.anova import anova
from ordinal.analysis.bootstrap import bootstrap
from ordinal.analysis.brant import brant_test
from ordinal.analysis.collinearity import farrar_glauber_test, vif
from ordinal.analysis.concordance import concordance
from ordinal.analysis.effects import marginal_effects
from ordinal.analysis.goodness import (
    deviance_test,
    fagerland_hosmer_test,
    goodness_of_fit,
    lipsitz_test,
    pearson_test,
    pulkstenis_robinson_test,
)
from ordinal.analysis.means import marginal_means
from ordinal.analysis.pooling import pool
from ordinal.analysis.power import power, sample_size
from ordinal.analysis.power_simulation import simulate_power
from ordinal.analysis.predictive_check import predictive_check
from ordinal.analysis.residuals import quantile_residuals, surrogate_residuals
from ordinal.analysis.stepwise import step
from ordinal.analysis.terms import add1, drop1, nominal_test, scale_test
from ordinal.base.loading import load
from ordinal.base.survey import Survey
from ordinal.messages import ConvergenceWarning, SeparationWarning
from ordinal.models.clm.api import clm
from ordinal.models.clmm.api import clmm
from ordinal.models.clmnet.api import clmnet, cv_clmnet
from ordinal.models.goals.api import goal_model
from ordinal.models.pairs.api import btl
from ordinal.models.pairs.lasso_api import btllasso, cv_btllasso, ranking_lasso
from ordinal.models.races.api import harsm, hensm
from ordinal.models.races.odds import log_odds

__version__ = "0.1.0"

__all__ = [
    "load",
    "clmm",
    "goal_model",
    "btllasso",
    "cv_btllasso",
    "ranking_lasso",
    "btl",
    "ConvergenceWarning",
    "SeparationWarning",
    "Survey",
    "pool",
    "add1",
    "anova",
    "bootstrap",
    "brant_test",
    "clm",
    "clmnet",
    "concordance",
    "cv_clmnet",
    "datasets",
    "deviance_test",
    "drop1",
    "evaluate",
    "fagerland_hosmer_test",
    "farrar_glauber_test",
    "goodness_of_fit",
    "harsm",
    "hensm",
    "lipsitz_test",
    "log_odds",
    "marginal_effects",
    "marginal_means",
    "nominal_test",
    "pearson_test",
    "plots",
    "power",
    "predictive_check",
    "pulkstenis_robinson_test",
    "quantile_residuals",
    "sample_size",
    "scale_test",
    "simulate_power",
    "step",
    "surrogate_residuals",
    "vif",
]

"""The result of btl with time=."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, cast

import numpy as np
import pandas as pd
from scipy import sparse

from ordinal._types import Floats, Ints
from ordinal.base.intervals import Estimated, normal_quantile
from ordinal.base.leaderboard import SCALES
from ordinal.base.noted import noted
from ordinal.base.strengths import Strengths
from ordinal.base.summary import Summary
from ordinal.design.frame import Frame
from ordinal.messages import check_choice, check_fraction, chosen_names, listing
from ordinal.models.pairs.drift_form import DriftForm
from ordinal.models.pairs.likelihood import SparseRows
from ordinal.models.pairs.result import PairResult
from ordinal.models.pairs.walk import BATCH, WalkInformation
from ordinal.storable import storable
from ordinal.threads import single_threaded_blas

if TYPE_CHECKING:
    from ordinal.models.pairs.drift_model import DriftModel

_NO_ERRORS = (
    "The abilities' errors would not fit in memory. Coarser times need less, and the environment variable "
    "ORDINAL_MEMORY_GB changes the limit."
)


@storable("btl with drift")
@dataclass(kw_only=True, repr=False, eq=False)
class DriftResult(PairResult):
    """A fitted model of paired comparisons whose abilities change.

    `params` has what stays constant: thresholds, order, covariates. `history` has the abilities at all times, and
    `abilities`, `ranking` and `contrasts` those at the last, unless `at` gives another. `drift` is the standard
    deviation of an ability's change in one unit of time.
    """

    drift: float
    _chosen: bool
    _form: DriftForm
    _information: WalkInformation

    @property
    def form(self) -> DriftForm:
        return self._form

    def _in_solver(self, of_entries: sparse.csr_array) -> sparse.csr_array:
        """Forms in the timeline's entries, as forms in the solver's parameters."""
        columns = self._information.n_constant + self._form.timeline.columns(self.drift)
        shape = of_entries.shape[0], self._information.matrix.shape[0]
        return sparse.csr_array((of_entries.data, columns[of_entries.indices], of_entries.indptr), shape)

    @property
    def _circumstances(self) -> list[str]:
        design = self._form.design
        moving = [effect for effect in design.covariate_effects if design.moves_ranking(effect)]
        return [column for effect in moving for column in design.circumstances(effect)]

    def _checked(self, at: Mapping[str, Any] | None) -> dict[str, Any]:
        name = self._form.clock.name
        if at is not None and not isinstance(at, Mapping | pd.Series):
            raise TypeError(f"at= takes a dict, as in at={{{name!r}: {at!r}}}.")
        at = {} if at is None else dict(at)
        chosen_names(at, dict.fromkeys([name, *self._circumstances]), "time or covariate to rank at, called")
        return at

    def _moment(self, at: Mapping[str, Any]) -> int:
        clock, timeline = self._form.clock, self._form.timeline
        tick = clock.tick("at=", at[clock.name]) if clock.name in at else np.inf
        if (moment := int(timeline.moment_at(tick))) < 0:
            raise ValueError(
                f"There are no abilities at {clock.name} = {at[clock.name]}: the comparisons begin at "
                f"{clock.spell(timeline.moments[0])}."
            )
        return moment

    def _convention(self) -> str:
        clock, patience = self._form.clock, self._form.timeline.patience
        if not patience:
            return "An object is active at the time at which it is compared."
        length = f"{patience / clock.unit * 365.25:.3g} days" if clock.dates else f"{patience:.4g}"
        return (
            f"An object is active from its first comparison to its last, and for less than {length} after that, "
            "which is the median of the objects' longest breaks."
        )

    @single_threaded_blas()
    def _at(self, moment: int, effects: sparse.csr_array | None = None, errors: bool = True) -> Strengths:
        """The latest abilities of the objects seen by then, with `effects`: forms in the constant coefficients."""
        form, timeline, estimates, k = self._form, self._form.timeline, self.estimates, self.n_intercepts
        start, stop = timeline.spans
        seen = np.flatnonzero(start <= moment)
        entries = timeline.entries(seen, np.array(moment))
        values = form.abilities[entries]
        forms = self._in_solver(sparse.eye_array(len(timeline), format="csr")[entries])
        if effects is not None:
            offset = form.design.object_offset
            values = (
                values + effects[seen] @ estimates.coefficients[k:] + (0 if offset is None else offset[seen])
            )
            kept = np.flatnonzero(estimates.estimable)
            to_solver = sparse.eye_array(forms.shape[1], format="csr")[kept]
            forms = (
                forms + sparse.csr_array(effects[seen][:, kept[k:] - k] @ estimates.jacobian[k:]) @ to_solver
            )
        active = moment < stop[seen]
        shares, covariance = active / active.sum(), None
        notes = [
            f"At {form.clock.name} = {form.clock.spell(timeline.moments[moment])}, relative to the mean of the "
            f"{active.sum():,} objects then active."
            + f" The other {(~active).sum():,} keep their last abilities."
            * (not active.all())
        ]
        if errors and self._information.can_be_factored:
            covariance = self._information.covariance(forms)
            with_mean = covariance @ shares
            covariance += shares @ with_mean - with_mean - with_mean[:, None]
        else:
            notes.append(_NO_ERRORS)
        return Strengths(
            form.index[seen],
            values - shares @ values,
            covariance,
            notes=notes,
            yet_to_come=list(form.index.delete(seen)),
            why_no_errors=_NO_ERRORS,
        )

    def _strengths(self, at: Mapping[str, Any] | None) -> Strengths:
        at = self._checked(at)
        effects, notes = self._form.strengths({key: at[key] for key in at if key in self._circumstances})
        names, design = self.estimates.names[self.n_intercepts :], self._form.design
        used = {names[k] for k in effects.indices[effects.data != 0]}.intersection(self.aliased)
        moving = [
            name for e in design.covariate_effects if design.moves_ranking(e) for name in names[e.place]
        ]
        if lost := [name for name in moving if name in used]:
            raise ValueError(
                f"This ranking needs {listing(lost)}, which the data cannot tell from other effects."
            )
        strengths = self._at(self._moment(at), effects)
        return replace(strengths, notes=[*strengths.notes, *notes])

    def active(self, at: Mapping[str, Any] | None = None) -> pd.Index:
        """The objects whose mean is the zero of the ranking, at the last time or at another; see `history`."""
        start, stop = self._form.timeline.spans
        moment = self._moment(self._checked(at))
        return self._form.index[(start <= moment) & (moment < stop)]

    def _abilities(self) -> Strengths:
        return self._at(self._moment({}))

    @property
    def abilities(self) -> pd.Series:
        """Each object's latest ability, less the mean of those active at the end."""
        latest = self._at(self._moment({}), errors=False)
        return pd.Series(latest.values, latest.objects, name="ability")

    @property
    def abilities_se(self) -> pd.Series:
        latest = self._abilities()
        return pd.Series(latest.errors, latest.objects, name="se")

    def _blind_directions(self) -> Floats:
        """None are kept: `_strengths` refuses what would need an aliased coefficient."""
        return np.zeros((len(self._form.design), 0))

    @single_threaded_blas()
    def _paths(self, entries: Ints, errors: bool) -> Estimated:
        """These abilities, each less the mean of the objects then active."""
        timeline, information = self._form.timeline, self._information
        factor = information.factor if errors else None
        columns = information.n_constant + timeline.columns(self.drift)[entries]
        moments, place = np.unique(timeline.moment[entries], return_inverse=True)
        values, variances = self._form.abilities[entries], np.full(len(entries), np.nan)
        by_time = np.argsort(place, kind="stable")
        batches = np.split(by_time, np.searchsorted(place[by_time], np.arange(BATCH, len(moments), BATCH)))
        for k, rows in enumerate(batches):
            means, own = timeline.averages(moments[k * BATCH : (k + 1) * BATCH]), place[rows] - k * BATCH
            values[rows] -= (means @ self._form.abilities)[own]
            if factor is not None:
                forms = self._in_solver(means)
                wanted = np.unique(forms.indices)
                with_means = factor.inverse_times(forms, wanted, factor.inverse.blocks)
                of_means: Floats = (forms[:, wanted] @ with_means).diagonal()
                shared = with_means[np.searchsorted(wanted, columns[rows]), own]
                variances[rows] = factor.inverse.diagonal[columns[rows]] - 2 * shared + of_means[own]
        return Estimated(values, np.sqrt(np.maximum(variances, 0)), np.inf)

    def history(self, objects: Any = None, *, alpha: float = 0.05, scale: str = "ability") -> pd.DataFrame:
        """Each object's ability at each time at which it played, in the light of all results, later ones too.

        The comparisons determine only differences. So an ability is given, with its error, less the mean of the
        latest abilities of the objects then active. An object is active from its first comparison to its last,
        and after that for less than the median of all objects' longest breaks. `scale` is as in `ranking`.

        Returns
        -------
        DataFrame
            `object`, the time under its own name, `ability`, `se`, and `lower` and `upper` at level 1 - alpha.

        Examples
        --------
        >>> games = load_icehockey()
        >>> games["month"] = (games.date // 100 % 100 + 2) % 12
        >>> fit = btl("result ~ 1", games, first="opponent", second="visitor", time="month", drift=0.2)
        >>> fit.history("Denver").ability.round(2).tolist()
        [1.72, 1.75, 1.76, 1.79, 1.8, 1.74]
        """
        check_fraction("alpha", alpha)
        check_choice("scale", scale, SCALES)
        form, timeline = self._form, self._form.timeline
        places = {str(label): k for k, label in enumerate(form.index)}
        wanted = None if objects is None else [str(label) for label in np.atleast_1d(objects)]
        chosen = [places[name] for name in chosen_names(wanted, places, "object")]
        entries = np.flatnonzero(np.isin(timeline.object, chosen))
        found = self._paths(entries, errors := self._information.can_be_factored)
        origin, unit = SCALES[scale]
        found = Estimated(origin + unit * found.values, unit * found.errors, found.df)
        columns = {"ability": found.values}
        notes = [f"Relative to the mean of the objects then active. {self._convention()}"]
        if errors:
            lower, upper = found.limits(alpha)
            columns |= {"se": found.errors, "lower": lower, "upper": upper}
        else:
            notes.append(_NO_ERRORS)
        if form.design.by_object or form.design.object_offset is not None:
            notes.append("Without the effects of the objects' covariates, which ranking() adds.")
        time = "time" if form.clock.name in ("object", *columns) else form.clock.name
        keys = {
            "object": form.index[timeline.object[entries]],
            time: form.clock.times(timeline.ticks[entries]),
        }
        return noted(pd.DataFrame(keys | columns), notes)

    @single_threaded_blas()
    def drift_interval(self, alpha: float = 0.05) -> pd.Series:
        """The drift with the highest marginal likelihood, and the limits that its likelihood ratio test accepts.

        A `lower` of zero means that fixed abilities fit too, at the level alpha.
        """
        fall = normal_quantile(alpha) ** 2 / 2
        if (search := cast("DriftModel", self._training("drift_interval")).search()) is None:
            raise ValueError(
                "The drift has no interval unless an object plays at two times, and the fit converges."
            )
        best = self.drift if self._chosen else search.best()[0]
        return pd.Series([best, *search.limits(best, fall)], ["estimate", "lower", "upper"], name="drift")

    def _rows(self, newdata: Any, tables: dict[str, Any]) -> tuple[Frame, SparseRows]:
        frame, rows = super()._rows(newdata, tables)
        if newdata is None:
            return frame, self._form.rows(frame, cast("DriftModel", self.model).sides)
        return frame, rows

    def _criterion(self, name: str) -> float:
        return np.nan

    def summary(self) -> Summary:
        """The fit's header and tables, with `as_text`, `as_html`, `as_latex`, `as_markdown` and `as_frame`."""
        form, timeline, latest = self._form, self._form.timeline, self._abilities()
        span = " to ".join(map(form.clock.spell, timeline.moments[[0, -1]]))
        unit = "year" if form.clock.dates else "unit of time"
        lines = self._lines() | {
            "time": f"{form.clock.name}, {span}",
            "drift": f"{self.drift:.4g} in one {unit}" + ", by marginal likelihood" * self._chosen,
        }
        header = self._header(
            link=form.family.link.name,
            ridge=f"{self.ridge:g}",
            objects=str(len(form.index)),
            abilities=str(len(timeline)),
        )
        abilities = pd.DataFrame({"Estimate": latest.values, "Std. Error": latest.errors}, latest.objects)
        tables = self._tables(self._table())
        tables["Abilities"] = abilities.sort_values("Estimate", ascending=False, kind="stable")
        notes = [
            f"Abilities: {' '.join(latest.notes)} See history() for other times.",
            "The standard errors are posterior ones, given the drift. logLik is the comparisons' part alone.",
        ]
        return Summary(
            "Bradley-Terry model with abilities over time",
            lines,
            {name: value for name, value in header.items() if value != "nan" and name != "cond.H"},
            tables,
            notes + self.diagnostics.footnotes,
        )

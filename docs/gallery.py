"""Redraw the figures of figures.md and the README: python docs/gallery.py"""

import io
from pathlib import Path

from matplotlib import pyplot
from PIL import Image

from ordinal import clm, marginal_effects, marginal_means, plots
from ordinal.datasets import load_housing, load_wine


def save(ax, name):
    """With a palette, which makes the file a third of the size."""
    image = io.BytesIO()
    ax.figure.savefig(image, dpi=100)
    pyplot.close(ax.figure)
    small = (
        Image.open(image).convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE)
    )
    small.save(Path(__file__).parent / "gallery" / f"{name}.png", optimize=True)


def main():
    wine = clm("rating ~ temp + contact", load_wine())
    housing = clm("Sat ~ Infl + Type + Cont", load_housing(), weights="Freq")
    fits = {"adjusted": housing, "influence alone": housing.update(". ~ Infl")}
    save(plots.levels(wine, ["temp", "contact"], predicted=True), "levels")
    save(plots.probabilities(housing, "Infl", by="Cont"), "probabilities")
    save(plots.coefficients(fits, odds_ratios=True), "coefficients")
    save(plots.proportional_odds(housing), "proportional_odds")
    save(plots.means(marginal_means(housing, "Type", type="at_least")), "means")
    save(plots.effects(marginal_effects(wine)), "effects")


if __name__ == "__main__":
    main()

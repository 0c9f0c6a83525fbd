"""Writes the table of the 18 solids in docs/reference/values.md."""

import guesswork as gw

import pages

LONGEST_FORMULA = 120


def solid_row(name):
    ensemble = gw.ensembles.solid(name)
    solution, formula = gw.solve(ensemble), gw.exact(ensemble)
    assert solution.status == "optimal"
    assert abs(float(formula) - solution.value) < 1e-11
    text = str(formula)
    shown = (
        f"`{text}`" if len(text) <= LONGEST_FORMULA else f"in cube roots, {len(text):,} characters"
    )
    return name.replace("_", " "), len(ensemble), f"{float(formula):.12f}", shown


if __name__ == "__main__":
    rows = map(solid_row, gw.ensembles.SOLIDS)
    pages.replace_block(
        "reference/values.md",
        "solids",
        pages.table(("Solid", "N", "Guesswork", "Closed form"), rows),
    )

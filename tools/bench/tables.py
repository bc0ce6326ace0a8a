"""Figures as a Markdown table, beside their targets."""

from tools.bench.subject import Figure


def _number(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def print_table(columns: dict[str, list[Figure]], targeted: tuple[str, ...]) -> None:
    print("\n| | Target |", *(f"{name} |" for name in columns))
    print("|---|" + "--:|" * (len(columns) + 1))
    rows = {figure.what: figure for figures in columns.values() for figure in figures}
    for what, (_, _, most, least) in rows.items():
        cells = [what, f"≤ {_number(most)}" if most is not None else f"≥ {_number(least)}" if least else ""]
        for name, figures in columns.items():
            figure = next((figure for figure in figures if figure.what == what), None)
            is_missed = figure is not None and figure.is_missed and name in targeted
            cell = "" if figure is None else _number(figure.value)
            cells.append(f"{cell} MISSED" if is_missed else cell)
        print("|", " | ".join(cells), "|", flush=True)

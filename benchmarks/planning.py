"""The planning questions: their figures beside the best known, and their time beside a plain solve's."""

import json

from benchmarks.measuring import excess, in_turn, print_header, print_row, process


def main(reference):
    print_header("Question", "Result", "Above the best known", "Faults", "Time", "× plain solve")

    def ask(name, command, plain, case, figure, best, *flags):
        plain_run, run = in_turn(reference.solving(case, "-n", plain), [*command, "--json"])
        found = json.loads(run.stdout) | reference.checked(case, *flags)
        result = (
            f"{found[figure]:,.0f} at n = {found['n']}" if figure == "cost" else f"{found[figure]:.4f} km"
        )
        times = f"{run.seconds:.1f} s", f"{run.seconds / plain_run.seconds:.1f}"
        print_row(name, result, excess(found[figure], best), "; ".join(found["faults"]) or "none", *times)

    physicians = reference.files("ahr")[0].with_name("physicians.gpkg")
    today = ["evaluate" if word == "solve" else word for word in reference.solving("ahr", physicians)]
    grown = reference.solving("ahr", "-n", 5, "--existing", physicians)
    limited = reference.solving("belgium", "-n", 10, "--capacity", 1_250_000)
    process(limited)  # compiles the kernels for capacities
    ask("ahr, its 20 physicians", today, 20, "ahr", "mean_km", 2.2812)
    ask("ahr, those and 5 new", grown, 5, "ahr", "mean_km", 1.3182)
    ask("belgium, 10 of capacity 1,250,000", limited, 10, "belgium", "own_mean_km", 17.321, "--priced")
    free = reference.solving("belgium", "--fixed-cost", 6e6)
    ask("belgium, fixed cost 6,000,000", free, 14, "belgium", "cost", 237_446_478)

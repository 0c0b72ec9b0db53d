"""Default plans beside the best known, as the independent checker scores them."""

from benchmarks.measuring import excess, print_header, print_row, process


def main(reference):
    process(reference.solving("belgium", "-n", 5))  # compiles
    print_header("Case", "n", "Mean km", "Above the best known", "k-means", "Faults", "Whole process")
    for (case, n), (best, k_means) in reference.best_known().items():
        run = process(reference.solving(case, "-n", n))
        found = reference.checked(case)
        gaps = excess(found["mean_km"], best), excess(k_means, best, 1)
        print_row(case, n, f"{found['mean_km']:.4f}", *gaps, "; ".join(found["faults"]) or "none", run)

"""The questions that take one line, at 0.90: python benchmarks/coverage_questions.py"""

import numpy as np
import study

from simulations import climate, questions, trials


def measure(name: str, trial: questions.Trial, simulations: int) -> list[float]:
    return [float(np.mean(trials.repeat(name, trial, simulations)))]


if __name__ == "__main__":
    study.main(questions.SIMULATED | (questions.RAINFALL if climate.CLIMATE.exists() else {}), ["covers"], measure)

"""Write every problem's .nl, .row and .col files. Run as: python -m cute_models.generate"""

from cute_models import PROBLEMS

if __name__ == "__main__":
    for problem in PROBLEMS.values():
        problem.write(problem.nl_path)

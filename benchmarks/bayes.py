"""Recompute the Bayes risks in ``reference/bayes_risk.csv``."""

from .machinery.bayes import main

if __name__ == "__main__":
    main()

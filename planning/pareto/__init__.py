"""Pareto fronts of any cvxpy problem, by AUGMECON2 and A-AUGMECON2 (Petrelli et al. 2021, section 3)."""

from wattbazaar.planning.pareto.augmecon import search
from wattbazaar.planning.pareto.front import Front, Point
from wattbazaar.planning.pareto.program import Program

__all__ = ["Front", "Point", "Program", "search"]

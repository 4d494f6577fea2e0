"""What an adversary knows, as linear equations, and exactly what follows from them. It imports nothing of Kovacs.

An equation maps each unknown to its coefficient. Its value is left out, since only what it determines matters.
An unknown is a pair: whose secret it is, and which. A mask is nobody's.
"""

from fractions import Fraction

NOBODY = ""


def total(unknowns):
    equation = {}
    for each in unknowns:
        equation[each] = equation.get(each, 0) + 1
    return equation


def without(equations, person):
    """All that follows from the equations and has no unknown of that person, by Gaussian elimination."""
    pivots, rest = [], []
    for given in equations:
        equation = given
        for unknown, pivot in pivots:
            if unknown in equation:
                factor = Fraction(equation[unknown], pivot[unknown])
                mixed = {each: equation.get(each, 0) - factor * pivot.get(each, 0) for each in equation | pivot}
                equation = {each: coefficient for each, coefficient in mixed.items() if coefficient}
        if hers := next((each for each in equation if each[0] == person), None):
            pivots.append((hers, equation))
        elif equation:
            rest.append(equation)
    return rest


def people_in(equation):
    return {person for person, _ in equation}


def about_fewer_than(equations, people, knowing=NOBODY):
    """A consequence with no mask that is about fewer people, if there is one. `knowing` knows her own secrets."""
    unmasked = without(equations, NOBODY)
    unknown = ({each: n for each, n in equation.items() if each[0] != knowing} for equation in unmasked)
    return _search([each for each in unknown if each], frozenset(), people - 1)


def _search(equations, kept, most):
    """Each person is either eliminated or kept, so it misses no combination."""
    if not equations:
        return None
    others = people_in(equations[0]) - kept
    if len(kept) + len(others) <= most:
        return equations[0]
    person = min(others)
    found = _search(without(equations, person), kept, most)
    return found or (_search(equations, kept | {person}, most) if len(kept) < most else None)

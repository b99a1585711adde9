"""The tree of the paper's Supplementary Tables 1 and 2.

People with and without antibodies go down separate branches, so the predictive values that the paper works out by Bayes's
rule follow by themselves.
"""

from typing import Any

from models_jax.builders.tree import DecisionTree
from models_jax.hcv import parameters

STATUSES = ("exposed", "unexposed")  # with antibodies, and without


def build(year: int) -> DecisionTree:
    tree = DecisionTree("unaware", year=year, people=lambda v: v.population * v.status_unknown)
    parameters.declare(tree)
    tree.fork("unaware", exposed="antibody_prevalence", unexposed=...)
    _testing(tree, "exposed", lambda v: v.self_test_sensitivity * v.reader_agreement, "facility_sensitivity")
    _testing(
        tree,
        "unexposed",
        lambda v: 1 - v.self_test_specificity * v.reader_agreement,
        lambda v: 1 - v.facility_specificity,
    )
    tree.fork("exposed_nat", viraemic="viraemic_share", cleared=...)
    tree.fork("viraemic", assessed="link_to_care", not_assessed=...)
    tree.fork("assessed", started="start_treatment", not_started=...)
    tree.fork("started", not_followed="cure_not_assessed", followed=...)
    tree.fork("followed", responded="cure_if_assessed", not_cured=...)

    def either(*nodes: str) -> dict[str, Any]:
        return {f"{status}_{node}": 1 for status in STATUSES for node in nodes}

    counts = {
        "tested": ("People tested", either("facility", "self_test")),
        "self_tests": ("Self-tests", either("self_test")),
        "facility_tests": ("Antibody tests at a facility, repeats included", either("antibody_test")),
        "positive": ("People at a facility with a positive antibody result", either("positive", "direct")),
        "nats": ("Nucleic acid tests for diagnosis", either("nat")),
        "diagnosed": ("People diagnosed as viraemic", {"viraemic": 1}),
        "assessments": ("People assessed for treatment", {"assessed": 1}),
        "treated": ("People treated", {"started": 1}),
        "tests_of_cure": ("Tests of cure", {"followed": 1}),
        "cured": ("People known to be cured", {"responded": 1}),
    }
    for name, (meaning, nodes) in counts.items():
        tree.payoff(name, meaning=meaning, **nodes)
        tree.units(**{name: "people" if meaning.startswith("People") else "tests"})
    diagnosis = {
        "facility_tests": "facility_tests * facility_test_cost",
        "self_tests": "self_tests * (self_test_cost + distribution_cost)",
        "confirmation": "nats * nat_cost",
    }
    treatment = "assessments * assessment_cost + treated * treatment_cost + tests_of_cure * nat_cost"
    for category, formula in (diagnosis | {"treatment": treatment}).items():
        tree.cost(category, formula)
    tree.outcome("diagnosis_cost", " + ".join(diagnosis.values()))

    def people(name: str) -> Any:
        return lambda v: sum(getattr(v, node) for node in counts[name][1])

    # Each step is a share of the one before. As separate counts, the same people would be fitted five times.
    tree.stock("tested", people("tested"), meaning="People tested", family="poisson")
    for name, step, before in (
        ("positive_of_tested", "positive", "tested"),
        ("viraemic_of_positive", "diagnosed", "positive"),
        ("treated_of_viraemic", "treated", "diagnosed"),
        ("cured_of_treated", "cured", "treated"),
    ):
        tree.stock(name, people(step), per=people(before), family="binomial")
    return tree


def _testing(tree: DecisionTree, status: str, reads_positive: Any, tests_positive: Any) -> None:
    def fork(node: str, **branches: Any) -> None:
        tree.fork(f"{status}_{node}" if node else status, **{f"{status}_{name}": one for name, one in branches.items()})

    fork(
        "",
        facility=lambda v: v.testing_rate * (1 - v.self_testing * v.substitution),
        self_test=lambda v: v.testing_rate * v.self_testing * (v.substitution + v.self_test_uptake),
        untested=...,
    )
    fork("facility", antibody_test=1)
    fork("self_test", invalid="self_test_failure", valid=...)
    fork("valid", reads_positive=reads_positive, reads_negative=...)
    fork("invalid", antibody_test=lambda v: v.link_if_invalid * v.retest_if_linked, lost=...)
    fork("reads_negative", antibody_test=lambda v: v.link_if_negative * v.retest_if_negative, lost=...)
    fork("reads_positive", linked="link_if_positive", lost=...)
    fork("linked", direct="direct_to_nat", antibody_test=lambda v: (1 - v.direct_to_nat) * v.retest_if_linked, lost=...)
    fork("antibody_test", positive=tests_positive, negative=...)
    fork("positive", nat="receive_nat", lost=...)
    fork("direct", nat="retest_if_linked", lost=...)

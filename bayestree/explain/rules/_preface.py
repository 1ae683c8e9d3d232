"""What a reader must know before the rules: what they are, and how far to trust them."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from bayestree._wording import quoted
from bayestree.explain._tasks import Task
from bayestree.explain.rules._outcomes import COVERAGE, Rule
from bayestree.explain.rules._rule_set import RuleSet
from bayestree.explain.rules._wording import Wording, count
from bayestree.explain.short._short_set import ShortSet
from bayestree.posterior import AveragedTrees


class Comparison(NamedTuple):
    """The rules against the whole model."""

    agreement: Mapping[str, float] | None  # on the cases given
    fidelity: Mapping[str, float]
    measured: bool  # whether `fidelity` comes from the cases given, and not from the fit
    seen: str  # the end of the sentence "These rows ...", if they are not new


def preface(
    rules: RuleSet,
    shown: Sequence[Rule],
    comparison: Comparison,
    within: int = 0,
    digits: int | None = None,
) -> list[str]:
    """Return paragraphs on the rules, their figures, missing values and faithfulness."""
    origin = _origin(rules)
    if digits is not None:
        origin += f" Thresholds are rounded to {digits} significant digits."
    tested = {test.variable for rule in shown for test in rule.branch.conditions}
    wording = Wording(rules.model, rules.chain, in_words=True)
    origin = f"{origin} {wording.on_units(tested)}".rstrip()
    paragraphs = [origin, _figures(rules), _missing(wording, tested)]
    return [*filter(None, paragraphs), faithfulness(rules, comparison, within)]


def _origin(rules: RuleSet) -> str:
    n_rules = len(rules.rules)
    if isinstance(rules, ShortSet):
        stand = f"{count(n_rules, 'short rule')} in place of the whole model."
        return f"{stand} Each case meets exactly one."
    model = rules.evidence.averaged
    text = f"{count(n_rules, 'rule')} from the most probable of "
    text += f"{count(len(model.ensemble.kept), 'tree')}. Each case meets exactly one."
    if model.trend is not None:
        text += (
            " They leave out the model's smooth trend; short rules (max_rules, --max-rules) stand "
            "for the whole model."
        )
    if any(variable >= len(model.schema.names) for variable in rules.variables):
        text += " The weighted sums are defined at the end."
    if model.ensemble.uncured is not None:
        text += " Training rows were counted before curing shortened the sums."
    return text


def _figures(rules: RuleSet) -> str:
    stored = rules.evidence.distilled
    if isinstance(rules, ShortSet) and not rules.outcomes:
        return (
            "The model's file is too old to hold short rules, so these were fitted to its results "
            "on simulated cases that follow its trees' counts. Fit it again to have intervals."
        )
    text = f"In brackets are {COVERAGE:.0%} intervals, widened because the training rows also "
    text += "chose the rule"
    training = rules.model.training
    by_subject = training.grouped and (stored is not None or training.rows_per_subject > 1)
    text += ", and for subjects with several rows." if by_subject else "."
    if not isinstance(rules, ShortSet):
        text += " Each figure is the tree's own, and tends to be too high: go by the interval."
    if stored is None:
        return (
            f"{text} The model's file is too old to count rows apart from their weights, to count "
            "each rule's subjects, or to say how often it recurs."
        )
    if rules.evidence.statistics.classes_weighted:
        text += (
            " The classes were weighted in the fit, so each figure is a weighted score, not a risk."
        )
    return (
        f"{text} A rule recurs if a small tree that is grown anew picks nearly the same cases; "
        f"that was tried on {len(stored.trees.parent) - 1} resamples of the training subjects."
    )


def _missing(wording: Wording, tested: set[int]) -> str:
    features = [variable for variable in sorted(tested) if not wording.is_sum(variable)]
    complete = [wording.title(v) for v in features if not wording.can_be_missing(v)]
    sentences = []
    if len(complete) < len(features):
        sentences.append('A missing value fails a condition unless that says "missing".')
    if complete:
        which = "these features" if len(complete) == len(features) else quoted(complete, "feature")
        sentences.append(
            f"No training row lacked {which}; a case that does goes the way that most rows went."
        )
    if any(wording.labels(variable) for variable in features):
        sentences.append("A category that training did not see counts as missing.")
    return " ".join(sentences)


def faithfulness(rules: RuleSet, comparison: Comparison, within: int = 0) -> str:
    """Say how closely the rules follow the model and what they cost, or how to find out."""
    agreement, figures, is_measured, seen = comparison
    is_short, sentences = isinstance(rules, ShortSet), []
    if agreement is not None and not is_short:
        sentences.append(agreement_in_words(agreement, rules.task.edges is not None or within > 0))
    if figures and (is_short or len(figures) > 1):
        source = "Estimated from the model's results on held-out training rows"
        if (
            isinstance(model := rules.model, AveragedTrees)
            and model.n_draws < model.ensemble.n_sampled
        ):
            source += " before curing"
        if is_measured and agreement is not None:
            source = f"On the {count(agreement['rows'], 'row')} given"
        sentences.append(f"{source}: {_in_words(figures, rules.task, is_short)}.")
    if seen and is_measured:
        sentences.append(f"These rows {seen}, so new cases will do worse.")
    elif seen:
        sentences.append(f"The rows given {seen}, so they cannot test the rules.")
    unknown = "The rules are not the model: give a table of cases to see how often they agree."
    return " ".join(sentences) or unknown


def agreement_in_words(agreement: Mapping[str, float], with_tolerances: bool) -> str:
    """Say how often the rules agree with the ensemble."""
    text = f"The rules pick the same class as the whole ensemble in {agreement['exact']:.1%} of "
    text += count(agreement["rows"], "row")
    if with_tolerances:
        text += f" ({agreement['within_1']:.1%} within ±1, {agreement['within_2']:.1%} within ±2)"
    return f"{text}."


def _in_words(figures: Mapping[str, float], task: Task, with_fidelity: bool) -> str:
    parts, unit = [], task.unit
    if with_fidelity and "agreement" in figures:
        parts.append(f"the rules pick the model's class in {figures['agreement']:.1%} of cases")
    if with_fidelity and "distance" in figures:
        parts.append(
            f"the rules' {task.noun}s differ from the model's by {figures['distance']:.3g}{unit} "
            "(root mean square)"
        )
    if "error" in figures:
        parts.append(
            f"their mean error is {figures['error']:.3g}{unit}, against the model's "
            f"{figures['model_error']:.3g}"
        )
    if "accuracy" in figures:
        parts.append(
            f"they are right in {figures['accuracy']:.1%}, against the model's "
            f"{figures['model_accuracy']:.1%}, with a log loss of {figures['log_loss']:.3f} "
            f"against {figures['model_log_loss']:.3f}"
        )
    return "; ".join(parts)

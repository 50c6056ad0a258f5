"""A run's report in the order of a submission. Each function writes one section."""

from collections.abc import Iterable

from trialsim.outcomes.kinds import wording_of
from trialsim.report import detail_tables, notes, priors
from trialsim.report.content import Content
from trialsim.report.detail_tables import Details, Table
from trialsim.report.exhibits import Exhibit
from trialsim.report.tables import TITLES, shown_metrics
from trialsim.report.word import protocol, results
from trialsim.report.word.document import Document, written_today
from trialsim.spec import equations
from trialsim.spec.load import to_yaml

MOST_DETAILED_CELLS = 1500  # over the scenarios and analysers that get tables by cell


def _tables(document: Document, tables: Iterable[Table]) -> None:
    for table in tables:
        document.table(table)


def _figures(document: Document, exhibit: Exhibit | None) -> None:
    if exhibit is None:
        return
    for figure in exhibit.figures:
        document.figure(
            figure, exhibit.title, exhibit.note if figure is exhibit.figures[-1] else ""
        )


def _design(document: Document, content: Content) -> None:
    document.heading("Design")
    document.bullets(content.words.topics["Trial"])
    _figures(document, content.exhibits.timeline)
    document.heading("Recruitment and analyses", 2)
    document.bullets(content.words.topics["Recruitment"])
    document.heading("Hypotheses", 2)
    hypotheses = list(protocol.hypotheses(content.design))
    if hypotheses:
        document.text(
            "A claim rejects one of these null hypotheses, for one arm in one subgroup or "
            "population. The claim is false if the hypothesis is true."
        )
    else:
        document.text("The design tests no hypothesis. It only estimates the effects.")
    _tables(document, hypotheses)
    document.heading("Estimands", 2)
    document.table(protocol.estimands(content.design))
    if content.words.tabulated:
        document.heading("Tabulated values", 2)
    for table in content.words.tabulated:
        document.table(table, f"Values by {table.columns[0].lower()}, to which the text refers")


def _models(document: Document, content: Content) -> None:
    design = content.design
    topics = content.words.topics
    document.heading("Models and priors")
    document.text(equations.notation(design))
    document.heading("The outcome", 2)
    document.equations(wording_of(design).likelihood())
    for label in design.analysers:
        document.heading(f"The analyser {label}", 2)
        document.text(f"{label} {content.words.plainly[label]}.")
        document.equations(equations.priors(design, label))
    if design.populations:
        document.heading("Populations", 2)
        document.equations(equations.populations(design))
    if priors.TOPIC in topics:
        document.heading(priors.TOPIC, 2)
        document.bullets(topics[priors.TOPIC])


def _rules(document: Document, content: Content) -> None:
    design = content.design
    errors = content.errors
    document.heading("Decision rules")
    document.bullets(content.words.topics["Rules"])
    document.equations(equations.prediction(design))
    for table in protocol.thresholds(design):
        document.table(table, note=protocol.key_to(table))
    if critical := content.words.critical_values:
        document.heading("The closed test", 2)
        document.bullets(x for x in content.words.topics["Test"] if x not in errors.guarantee)
        document.equations(equations.combination(design))
        document.table(critical, "The closed test's boundaries")
    if observed := content.exhibits.boundaries:
        document.heading("The rules as observed effects", 2)
        document.text(observed.note)
        _tables(document, observed.tables)
        _figures(document, observed._replace(note=""))


def _scenarios(document: Document, content: Content) -> None:
    document.heading("Scenarios")
    document.text(
        "Each scenario is a supposed truth, under which the trial was simulated. Unless it says "
        f"otherwise, {wording_of(content.design).by_default()}."
    )
    for name, sentences, truth in content.words.scenarios:
        document.table(truth, f"{truth.caption} in ‘{name}’", " ".join(sentences))
    _figures(document, content.exhibits.levels)
    _figures(document, content.exhibits.design_priors)


def _detailed(content: Content) -> list[Details]:
    design = content.design
    cells = len(design.treated) * len(design.subgroups) * len(design.analysers)
    return content.by_scenario.details[: max(MOST_DETAILED_CELLS // cells, 1)]


def _by_scenario(document: Document, content: Content) -> None:
    details = _detailed(content)
    document.heading("Each scenario in detail", 2)
    document.text(notes.details(content.design, len(details)))
    for own in details:
        kinds = own.decisions, own.populations, own.stopping, own.closing, own.sizes, own.estimation
        for table in (table for kind in kinds for table in kind()):
            document.table(table, f"‘{own.scenario.name}’. {table.caption}")


def _results(document: Document, content: Content) -> None:
    design = content.design
    answer = content.answer
    document.heading("Results")
    document.text(f"{notes.basis(design)} SE is the Monte Carlo standard error.")
    document.bullets(answer.findings)
    document.cautions(answer.cautions)
    _figures(document, answer.headline)
    titles = shown_metrics(design)
    _tables(document, results.by_scenario(answer.overall, titles, "Operating characteristics"))
    _figures(document, content.exhibits.spread)
    if len(design.subgroups) > 1:
        for label, pictures in list(content.by_scenario.pictures.items())[:1]:
            _tables(document, results.selections(label, pictures))
    for table in content.by_scenario.step_tables:
        document.table(table, f"{table.caption} in which each step changes something")
    _figures(document, content.exhibits.bias)
    _by_scenario(document, content)


def _error_control(document: Document, content: Content) -> None:
    errors = content.errors
    document.heading("Error control")
    if not any(map(content.design.claims, content.design.analysers)):
        document.text("The design makes no claims, so it has no type I error.")
    document.text(*errors.guarantee, *errors.calibrated)
    document.cautions([errors.no_bound, *errors.cautions])
    _tables(document, results.false_positives(content.answer.overall))
    if conflict := content.exhibits.conflict:
        document.heading("If the control contradicts its prior", 2)
        _figures(document, conflict)
        document.table(conflict.tables[0], conflict.title)


def _simpler_design(document: Document, content: Content) -> None:
    document.heading("Comparison with a fixed design")
    comparison = content.answer.comparison
    rows = content.answer.compared
    if comparison and rows is not None:
        document.text(comparison.note)
        _tables(document, results.by_scenario(rows, TITLES, comparison.title))
    else:
        document.text("This run made no comparison. Repeat it with --compare-fixed to add one.")


def _examples(document: Document, content: Content) -> None:
    document.heading("Example trials")
    if content.exhibits.examples is None:
        document.text(
            "None can be replayed here: either every analyser is a plug-in, or this release would "
            "not make the trials that were stored."
        )
    _figures(document, content.exhibits.examples)


def _limitations(document: Document, content: Content) -> None:
    document.heading("Limitations")
    document.bullets(content.words.limitations)


def _software(document: Document, content: Content) -> None:
    design = content.design
    document.heading("Software and reproducibility")
    document.text(
        f"The seed is {design.seed}. A simulated trial depends only on the design, its scenario, "
        "that seed and its own number. The command trialsim validate checks an installation "
        "against outside references, and writes its own report."
    )
    versions = detail_tables.plain([["software", "Version"], *map(list, content.versions.items())])
    document.table(versions, "The software that ran the trials", prose=1)
    document.text("To repeat the run, save the design below as design.yaml, and give this command:")
    document.listing(f"trialsim run design.yaml {content.flags}")
    document.heading("The design in YAML", 2)
    document.listing(to_yaml(design))


_SECTIONS = (
    _design,
    _models,
    _rules,
    _scenarios,
    _results,
    _error_control,
    _simpler_design,
    _examples,
    _limitations,
    _software,
)


def submission(content: Content) -> Document:
    document = Document(content.design.name, f"Design and simulation report. {written_today()}")
    for section in _SECTIONS:
        section(document, content)
    return document

"""Which models have a long run."""

from ..._dynamics.populations import populations_of
from ..._formulas.batch import Batch
from ..._model.checks import check_repeating
from ..._model.structure import Structure, prepared_once
from ..._model.transmission import links, parts_of
from ..._model.variants import without_closed_flows
from ..._solve.epidemic import imported, places, set_off


def check_long_run(structure: Structure, batch: Batch) -> None:
    """Marks the points that have none."""
    if not structure.flows:
        cause = f"a [{structure.kind}] model has no susceptibles to run short of, so it settles nowhere."
        batch.refuse(structure.refusal(f"{cause} Write it as [flows]."))
        return
    if structure.records:
        cause = f"[forcing.{structure.records[0].name}] keeps its own dates, so the rates do not repeat."
        advice = "Take out `repeat = false` to fold it into a cycle, or use `epicycle simulate`."
        batch.refuse(structure.refusal(f"{cause} {advice}"))
        return
    for chosen, variant in without_closed_flows(structure, batch):
        part = batch.take(chosen)
        if not renews(variant):
            cause = "no births or loss of immunity renew the susceptibles, so the infection cannot stay."
            part.refuse(structure.refusal(f"{cause} `epicycle final-size` says how many it infects."))
        check_repeating(variant, part)
    if (batch := batch.take(batch.sound)).size:
        seeded = set_off(structure, batch)[1][:, places(structure, structure.infected)].any(axis=1)
        cause = "no one is infected at the start. Put the first cases under [initial]."
        fed = imported(structure, batch, (0, structure.period)).any(axis=1)
        batch.fail(~seeded & ~fed, lambda _: structure.refusal(cause))


@prepared_once
def renews(structure: Structure) -> bool:
    """Whether infection can come round without the populations that it uses up."""
    spent = {name for x in populations_of(structure).populations if not x.recycles for name in x.members}
    left = [link for link in links(structure) if not (link[2] and link[1] in spent)]
    return not spent or any(part.cycle_length for part in parts_of(structure.infected, left))

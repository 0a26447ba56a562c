"""Bringing a search back to where a checkpoint left it."""

import logging
from collections.abc import Callable, Iterator

import numpy as np

from hybridopt.driver.engine import Engine
from hybridopt.persistence.checkpoint import Checkpoint, Leg
from hybridopt.records.outcome import Record

_logger = logging.getLogger("hybridopt")


def restore(
    checkpoint: Checkpoint, new_engine: Callable[[], Engine], until: int, strict: bool
) -> Engine:
    """Return an engine that holds every saved evaluation, and will run to `until` in all.

    Earlier legs are only loaded. The last is replayed: the search runs again and is given the
    saved values. If it asks for other points, a new leg takes over, unless `strict` forbids that.
    """
    *earlier, last = checkpoint.legs or [Leg(until)]
    count = sum(len(leg.records) for leg in checkpoint.legs)
    if count > until:
        raise checkpoint.refusal(
            f"already holds {count} evaluations, more than max_evaluations={until}. "
            "The limit counts them too, so raise it."
        )
    engine = new_engine()
    try:
        engine.load(_in_order(earlier))
        engine.start_leg(len(earlier), until)
        matched = _replay(engine, dict(last.records))
    except BaseException:
        engine.close()
        raise
    if matched:
        _logger.info("Took %d evaluations from the checkpoint %s.", count, checkpoint.path)
        return engine
    engine.close()
    # With another budget, a schedule is expected to take another course.
    if until == last.until:
        reason = (
            f"could not be replayed: after {engine.log.count} of its {count} evaluations the "
            "search took another course. A component or a library may have changed, or a "
            "component does not draw from context.rng."
        )
        if strict:
            raise checkpoint.refusal(
                f'{reason} To keep all {count} and go on from the best, pass resume="continue".'
            )
        _logger.warning("The checkpoint %s %s Going on from its points.", checkpoint.path, reason)
    _logger.info("Starting afresh from the %d evaluations in %s.", count, checkpoint.path)
    engine = new_engine()
    engine.load(_in_order(checkpoint.legs))
    engine.start_leg(len(checkpoint.legs), until)
    return engine


def _in_order(legs: list[Leg]) -> Iterator[Record]:
    return (leg.records[index] for leg in legs for index in sorted(leg.records))


def _replay(engine: Engine, records: dict[int, Record]) -> bool:
    while records:
        if not engine.complete or not engine.propose_saved(records):
            return False
        for position, x in enumerate(engine.points):
            record = records.pop(engine.start - engine.leg_start + position, None)
            if record is not None:
                if not np.array_equal(record.x, x):
                    return False
                engine.record(position, record.outcome)
    return True

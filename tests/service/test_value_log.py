import random

from uagraph.pipeline.value_update import ChangedValue
from uagraph.service.runs.value_log import ValueLog


def test_the_log_keeps_the_latest_values_in_bounded_room_and_writes_little():
    r, parts, latest, written = random.Random(0), {}, {}, 0
    for step in range(300):
        values = [ChangedValue(n, f"i={n}", "00", str(step), "") for n in r.sample(range(1000), 10)]
        new, obsolete = ValueLog.from_parts(parts).appended(
            values, [], [(v.node_id, "<urn:p>", v.shown) for v in values]
        )
        parts = {kind: part for kind, part in parts.items() if kind not in obsolete} | new
        latest |= {value.position: value for value in values}
        written += ValueLog.from_parts(new).entries
        log = ValueLog.from_parts(parts)
        assert (log.values, log.subjects) == (latest, {value.node_id for value in latest.values()})
        assert len(parts) <= 32
        assert log.entries < 2 * len(latest)
    assert written < 4 * 300 * 10

from collections import Counter
from datetime import UTC, datetime

import pytest

from uagraph.service.sources.triggers import cron_trigger, interval_trigger


def firings(trigger, start, count):
    moment, found = None, []
    for _ in range(count):
        moment = trigger.get_next_fire_time(moment, moment or datetime.fromisoformat(start))
        found.append(f"{moment.astimezone(UTC):%m-%d %H:%M}")
    return found


@pytest.mark.parametrize(
    ("line", "zone", "start", "expected"),
    [
        ("0 6 * * 0", None, "2026-06-01T00:00Z", ["06-07 06:00", "06-14 06:00"]),  # 1 June 2026 is a Monday
        ("0 6 * * 7", None, "2026-06-01T00:00Z", ["06-07 06:00"]),
        ("0 6 * * 5-7", None, "2026-06-01T00:00Z", ["06-05 06:00", "06-06 06:00", "06-07 06:00", "06-12 06:00"]),
        ("0 6 * * SUN-tue", None, "2026-06-01T07:00Z", ["06-02 06:00", "06-07 06:00", "06-08 06:00"]),
        ("0 6 * * */3", None, "2026-06-01T00:00Z", ["06-03 06:00", "06-06 06:00", "06-07 06:00"]),
        ("0 0 3 * fri", None, "2026-06-01T00:00Z", ["06-03 00:00", "06-05 00:00", "06-12 00:00"]),
        ("*/60 */24 * * *", None, "2026-06-01T00:01Z", ["06-02 00:00", "06-03 00:00"]),
        ("0 0 1 jul-nov/2 *", None, "2026-06-01T00:00Z", ["07-01 00:00", "09-01 00:00", "11-01 00:00"]),
        ("@weekly", None, "2026-06-01T00:00Z", ["06-07 00:00"]),
        ("0 6 * * *", "europe/berlin", "2026-03-28T00:00Z", ["03-28 05:00", "03-29 04:00", "03-30 04:00"]),
        ("0 0 * * *", "Europe/Berlin", "2026-03-28T00:00Z", ["03-28 23:00", "03-29 22:00", "03-30 22:00"]),
        ("30 2 * * *", "Europe/Berlin", "2026-03-28T00:00Z", ["03-28 01:30", "03-29 01:30", "03-30 00:30"]),
        ("0 6 * * *", "Europe/Berlin", "2026-10-24T00:00Z", ["10-24 04:00", "10-25 05:00", "10-26 05:00"]),
        ("0 * * * *", "Europe/Berlin", "2026-10-24T23:30Z", ["10-25 00:00", "10-25 01:00", "10-25 02:00"]),
    ],
)
def test_a_cron_line_means_what_it_means_to_crontab(line, zone, start, expected):
    assert firings(cron_trigger(line, zone), start, len(expected)) == expected


@pytest.mark.parametrize(
    "line", ["* * * *", "61 * * * *", "*/90 * * * *", "0 0 30 2 *", "0 0 * * 8", "0 0 * * mon-", ""]
)
def test_a_wrong_cron_line_is_refused(line):
    with pytest.raises(ValueError):
        cron_trigger(line, None)


def test_sources_of_one_interval_are_spread_over_it():
    starts = (firings(interval_trigger(600, f"press-{n}"), "2026-06-01T00:00Z", 1)[0] for n in range(1000))
    per_minute = Counter(starts).values()
    assert len(per_minute) == 10 and max(per_minute) < 130

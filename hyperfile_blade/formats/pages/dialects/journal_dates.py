"""Date formats such as "MMM do, yyyy", which name Logseq's journals and their files."""

import re
from contextlib import suppress
from datetime import date

# The calendar module would follow the locale, whereas these tools always write English.
MONTHS = (
    *("January", "February", "March", "April", "May", "June"),
    *("July", "August", "September", "October", "November", "December"),
)
WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")

_FIELD = re.compile(r"'[^']*'|do|y+|M+|d+|E+|.", re.S)
_MAX_FIELDS = 20


def day_title(day: date, form: str) -> str:
    month, weekday = MONTHS[day.month - 1], WEEKDAYS[day.weekday()]
    ending = "th" if day.day // 10 == 1 else {1: "st", 2: "nd", 3: "rd"}.get(day.day % 10, "th")
    fields = {
        **{"yyyy": str(day.year), "yy": f"{day.year % 100:02}"},
        **{"MMMM": month, "MMM": month[:3], "MM": f"{day.month:02}", "M": str(day.month)},
        **{"do": f"{day.day}{ending}", "dd": f"{day.day:02}", "d": str(day.day)},
        **{"EEEE": weekday, **dict.fromkeys(("E", "EE", "EEE"), weekday[:3])},
    }
    return "".join(fields.get(f, f.strip("'")) for f in _FIELD.findall(form)[:_MAX_FIELDS])


def date_pattern(form: str) -> re.Pattern[str]:
    parts = []
    groups = {
        "y": r"(?P<y>\d{4})",
        "M": r"(?P<M>\d\d?|[A-Za-z]{3,9}+)",
        "d": r"(?P<d>\d\d?)(?:st|nd|rd|th)?",
        "E": "[A-Za-z]{3,9}+",
    }
    for field in _FIELD.findall(form.rpartition("/")[2])[:_MAX_FIELDS]:
        parts.append(groups.pop(field[0], None) or re.escape(field.strip("'")))
    return re.compile("".join(parts))


def date_in(name: str, pattern: re.Pattern[str]) -> date | None:
    """Journals that were written before the format was changed keep the usual one."""
    for found in filter(None, (pattern.fullmatch(name), _USUAL.fullmatch(name))):
        with suppress(ValueError, IndexError):
            month = found["M"]
            if not month.isdigit():
                month = [known[:3] for known in MONTHS].index(month[:3].title()) + 1
            return date(int(found["y"]), int(month), int(found["d"]))
    return None


_USUAL = re.compile(r"(?P<y>\d{4})[-_](?P<M>\d\d)[-_](?P<d>\d\d)")

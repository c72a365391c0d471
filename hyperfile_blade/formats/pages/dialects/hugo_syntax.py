"""Hugo's shortcodes and permalink patterns."""

import re
from urllib.parse import quote

from hyperfile_blade.formats.pages.dialects.dialect import OPTIONAL, UNKNOWN, Facts, reference
from hyperfile_blade.formats.pages.dialects.journal_dates import MONTHS, WEEKDAYS
from hyperfile_blade.formats.pages.dialects.site import day_of, first
from hyperfile_blade.formats.pages.links import url_path

_SHORTCODE = re.compile(
    r"\{\{[<%]/\*.*?(?:\*/[>%]\}\}|\Z)"
    r"|\{\{[<%]\s*+(/?[\w./-]++)((?:\"[^\"\n]*+\"|`[^`]*+`|[^\"`{}])*+)(?<=[>%])\}\}",
    re.S,
)
_ARGUMENT = re.compile(r"(?:([\w-]++)=)?(?:\"([^\"]*+)\"|`([^`]*+)`|([^\s\"`]++))")
# What stands between such a pair is shown as code.
_CODE = ("highlight", "code", "code-toggle", "mermaid", "katex", "comment")
_TOKEN = re.compile(r":(\w+)(?:\[(\w*)(:?)(\w*)\])?")


def urlized(path: str) -> str:
    kept = re.sub(r"[^\w\s./\\#+~@-]", "", path).strip()
    return re.sub(r"-?\s++(?:-\s*+)?", "-", kept).lower()


def expand_shortcodes(text: str) -> str:
    parts: list[str] = []
    opened: dict[str, int] = {}
    done = 0
    for found in _SHORTCODE.finditer(text):
        parts.append(text[done : found.start()])
        done, name = found.end(), found[1] or ""
        if name.startswith("/") and name[1:] in opened:
            del parts[opened[name[1:]] :]
            opened.clear()
        elif name in _CODE:
            opened[name] = len(parts)
        else:
            parts.append(_expanded(name, (found[2] or "")[:-1]))
    return "".join(parts) + text[done:]


def _expanded(name: str, written: str) -> str:
    arguments: dict[str, str] = {}
    for key, *values in _ARGUMENT.findall(written):
        arguments.setdefault(key, "".join(values))
    if name in ("ref", "relref"):
        path = url_path(arguments.get("path") or arguments.get("", ""))
        language = arguments.get("lang")
        return reference(f"{path}\t{language}" if language else path)
    # Figures, and the cards and buttons of themes, take their links as arguments.
    urls = [quote(arguments[key], "/:#?=&%+@,;") for key in ("link", "href") if key in arguments]
    urls += (reference(arguments[key]) for key in ("relref", "ref") if key in arguments)
    return UNKNOWN + "".join(f" []({OPTIONAL}{url})" for url in urls)


def permalink(pattern: str, folder: str, name: str, facts: Facts, sections: set[str]) -> str:
    folders = folder.split("/")
    last = max(
        (n for n in range(len(folders)) if "/".join(folders[: n + 1]) in sections), default=0
    )
    own = folders[: last + 1]
    title, slug = urlized(first(facts, "title")), first(facts, "slug")
    fields = {"section": own[0], "sectionslug": own[0], "title": title, "slug": slug or title}
    fields |= dict.fromkeys(("filename", "contentbasename"), name)
    fields |= dict.fromkeys(("slugorfilename", "slugorcontentbasename"), slug or name)
    if day := day_of(first(facts, "date"), first(facts, "publishdate"), name):
        codes = {"year": "%Y", "month": "%m", "day": "%d", "weekday": "%w"}
        codes |= {"2006": "%Y", "06": "%y", "01": "%m", "02": "%d"}
        fields |= {key: day.strftime(code) for key, code in codes.items()}
        fields |= {"monthname": MONTHS[day.month - 1], "weekdayname": WEEKDAYS[day.weekday()]}
        fields |= {"1": str(day.month), "2": str(day.day), "yearday": str(day.timetuple().tm_yday)}

    def index(written: str | None) -> int | None:
        return (
            len(own) - 1
            if written == "last"
            else int(written[:9])
            if written and written.isdecimal()
            else None
        )

    def filled(token: re.Match[str]) -> str:
        if token[1] not in ("sections", "sectionslugs"):
            return fields.get(token[1], token[0])
        start = index(token[2])
        return "/".join(own[start : index(token[4]) if token[3] or start is None else start + 1])

    return _TOKEN.sub(filled, pattern[:2000])

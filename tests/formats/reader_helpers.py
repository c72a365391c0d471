"""Reads a path and gathers its stream in a form that is easy to assert on."""

from pathlib import Path

from hyperfile_blade.formats import ReadOptions, read
from hyperfile_blade.kinds import TypeTable
from hyperfile_blade.store.records import LinkBatch, Notice, Record

INPUTS = Path(__file__).parent / "inputs"


class Stream:
    def __init__(self, path, **options):
        self.items = list(read(path, ReadOptions(**options), TypeTable()))
        self.notices = [item for item in self.items if isinstance(item, Notice)]
        self.batches = [item for item in self.items if isinstance(item, LinkBatch)]
        self.objects = {i.name: list(i.triples) for i in self.items if isinstance(i, Record)}

    @property
    def links(self):
        listed, names = set(), []
        for batch in self.batches:
            names[batch.earlier or 0 :] = batch.names
            ends = zip(batch.sources, batch.targets, strict=True)
            listed |= {(names[source], names[target]) for source, target in ends}
        return listed | {(name, to) for name in self.objects for to in self.values(name, "link")}

    @property
    def warnings(self):
        return "\n".join(f"{notice.origin}: {notice.reason}" for notice in self.notices)

    def values(self, name, key):
        return [data for _, found, data, *_ in self.objects[name] if found == key]

    def keywords(self, name):
        return [key for type_name, key, _ in self.objects[name] if type_name == "Keyword"]


def save(path, content):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def read_file(folder, content, name="table.csv", **options):
    return Stream(save(folder / name, content), **options)


def read_folder(folder, files, **options):
    for name, content in files.items():
        save(folder / name, content)
    return Stream(folder, **options)
